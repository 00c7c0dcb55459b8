import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const header: Matcher = { name: "header", help: "Not built yet.", syntax: lacking(), build: () => () => false };
