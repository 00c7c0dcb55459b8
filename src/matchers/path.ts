import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const path: Matcher = { name: "path", help: "Not built yet.", syntax: lacking(), build: () => () => false };
