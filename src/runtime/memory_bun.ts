// Collects garbage where Bun would wait too long: while a large config loads, and as a cache evicts.

import process from "node:process";
import { setImmediate } from "node:timers";

declare const Bun: { gc(fully: boolean): void };

/** Below this many characters of config, a collection would cost more time than it saves memory. */
const LARGE_CONFIG = 200_000;

/** Each step drops most of what the one before made. Left alone, the heap would grow to hold all of them at once. */
export function collectAfterStep(configSize: number): void {
  if (configSize >= LARGE_CONFIG && process.versions.bun !== undefined) Bun.gc(true);
}

const MOST_DROPPED = 32 << 20;
/** The share of all time that collections for dropped memory may take. */
const MOST_TIME = 0.05;

let dropped = 0;
let nextCollectionAt = 0;

/** For memory that was held for long. Only a full collection frees it, and Bun puts that off until the heap has doubled. */
export function noteDropped(bytes: number): void {
  dropped += bytes;
  if (dropped < MOST_DROPPED || process.versions.bun === undefined || performance.now() < nextCollectionAt) return;
  nextCollectionAt = Infinity;
  setImmediate(() => {
    const start = performance.now();
    Bun.gc(true);
    dropped = 0;
    nextCollectionAt = start + (performance.now() - start) / MOST_TIME;
  });
}
