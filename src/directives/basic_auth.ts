import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const basicAuth: Directive = {
  name: "basic_auth",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
