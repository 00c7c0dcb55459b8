import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const header: Directive = { name: "header", help: "Not built yet.", syntax: lacking(), build: () => PASS };
