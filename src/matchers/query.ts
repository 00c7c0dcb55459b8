import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const query: Matcher = { name: "query", help: "Not built yet.", syntax: lacking(), build: () => () => false };
