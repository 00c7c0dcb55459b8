import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const host: Matcher = { name: "host", help: "Not built yet.", syntax: lacking(), build: () => () => false };
