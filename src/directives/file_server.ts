import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const fileServer: Directive = {
  name: "file_server",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
