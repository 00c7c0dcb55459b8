import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const vars: Directive = { name: "vars", help: "Not built yet.", syntax: lacking(), build: () => PASS };
