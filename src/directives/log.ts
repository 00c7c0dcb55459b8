import { lacking } from "../config/schema/forms.ts";
import type { Setting } from "../config/vocabulary.ts";

export const log: Setting = { name: "log", help: "Not built yet.", syntax: lacking() };
