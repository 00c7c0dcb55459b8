import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const copyResponseHeaders: Directive = {
  name: "copy_response_headers",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
