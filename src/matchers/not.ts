import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const not: Matcher = { name: "not", help: "Not built yet.", syntax: lacking(), build: () => () => false };
