import type { Setting } from "../../config/vocabulary.ts";

export const HTTPS_OPTIONS: readonly Setting[] = [];
