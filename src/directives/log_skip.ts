import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const logSkip: Directive = { name: "log_skip", help: "Not built yet.", syntax: lacking(), build: () => PASS };
