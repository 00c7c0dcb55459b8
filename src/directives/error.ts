import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const error: Directive = { name: "error", help: "Not built yet.", syntax: lacking(), build: () => PASS };
