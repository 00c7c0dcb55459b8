import { flag } from "../config/schema/forms.ts";
import { defineSetting, type Setting } from "../config/vocabulary.ts";

export const debugHeaders: Setting<true> = defineSetting({
  name: "debug_headers",
  help: "Adds X-Fairway-Upstream-Uri to proxied responses: the target that the upstream was sent.",
  syntax: flag,
});
