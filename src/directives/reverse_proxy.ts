import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const reverseProxy: Directive = {
  name: "reverse_proxy",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
