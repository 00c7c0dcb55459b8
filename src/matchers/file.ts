import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const file: Matcher = { name: "file", help: "Not built yet.", syntax: lacking(), build: () => () => false };
