import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const requestHeader: Directive = {
  name: "request_header",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
