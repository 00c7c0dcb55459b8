import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const logAppend: Directive = {
  name: "log_append",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
