import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const encode: Directive = { name: "encode", help: "Not built yet.", syntax: lacking(), build: () => PASS };
