import { lacking } from "../../config/schema/forms.ts";
import type { Setting } from "../../config/vocabulary.ts";

export const debugHeaders: Setting = { name: "debug_headers", help: "Not built yet.", syntax: lacking() };
