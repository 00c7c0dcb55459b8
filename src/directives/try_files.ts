import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const tryFiles: Directive = { name: "try_files", help: "Not built yet.", syntax: lacking(), build: () => PASS };
