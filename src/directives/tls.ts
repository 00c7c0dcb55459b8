import { lacking } from "../config/schema/forms.ts";
import type { Setting } from "../config/vocabulary.ts";

export const tls: Setting = { name: "tls", help: "Not built yet.", syntax: lacking() };
