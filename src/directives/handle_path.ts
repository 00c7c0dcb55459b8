import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const handlePath: Directive = {
  name: "handle_path",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
