import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const phpFastcgi: Directive = {
  name: "php_fastcgi",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
