import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const copyResponse: Directive = {
  name: "copy_response",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
