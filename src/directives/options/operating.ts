import type { Setting } from "../../config/vocabulary.ts";

export const OPERATING_OPTIONS: readonly Setting[] = [];
