// Collects garbage between the steps of loading a large config.

import process from "node:process";

declare const Bun: { gc(fully: boolean): void };

/** Below this many characters of config, a collection would cost more time than it saves memory. */
const LARGE_CONFIG = 200_000;

/** Each step drops most of what the one before made. Left alone, the heap would grow to hold all of them at once. */
export function collectAfterStep(configSize: number): void {
  if (configSize >= LARGE_CONFIG && process.versions.bun !== undefined) Bun.gc(true);
}
