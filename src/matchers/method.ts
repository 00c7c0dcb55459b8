import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const method: Matcher = { name: "method", help: "Not built yet.", syntax: lacking(), build: () => () => false };
