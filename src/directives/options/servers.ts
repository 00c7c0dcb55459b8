import { lacking } from "../../config/schema/forms.ts";
import type { Setting } from "../../config/vocabulary.ts";

export const servers: Setting = { name: "servers", help: "Not built yet.", syntax: lacking() };
