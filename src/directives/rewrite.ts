import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const rewrite: Directive = { name: "rewrite", help: "Not built yet.", syntax: lacking(), build: () => PASS };
