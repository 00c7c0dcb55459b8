import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const method: Directive = { name: "method", help: "Not built yet.", syntax: lacking(), build: () => PASS };
