import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const logName: Directive = { name: "log_name", help: "Not built yet.", syntax: lacking(), build: () => PASS };
