import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const requestBody: Directive = {
  name: "request_body",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
