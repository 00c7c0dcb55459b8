import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const vars: Matcher = { name: "vars", help: "Not built yet.", syntax: lacking(), build: () => () => false };
