// Keeps the readers that have stopped taking what is written to them, so that the longest stalled can be dropped when
// descriptors or memory run short.

import { totalmem } from "node:os";
import process from "node:process";

export interface StalledReader {
  /** When it last showed progress, by `performance.now()`. */
  readonly stalledSince: number;
  /** Asks the kernel again. A reader that has moved lists itself anew, with a later `stalledSince`. */
  measure(): void;
  /** Drops it, and frees what it holds. */
  shed(): void;
}

/** A reader that has moved within this many milliseconds is not stalled. */
const MIN_STALL = 500;
/** What a reader counts for beside its unsent bytes: its connection, and what its source has read ahead. */
const OVERHEAD = 65_536;
const MAX_BUDGET = 1 << 30;

/** The memory that each reader holds, the longest stalled first. */
const readers = new Map<StalledReader, number>();
let total = 0;
let budget = 0;

/** How much memory all stalled readers may hold: an eighth of the machine's or the container's. */
export function stalledMemoryBudget(): number {
  return budget ||= Math.min(MAX_BUDGET, totalmem() / 8, (process.constrainedMemory?.() || Infinity) / 8);
}

export function hasStalledReaders(): boolean {
  return readers.size > 0;
}

/** Lists a reader as the one that stalled last. */
export function addStalled(reader: StalledReader, unsent: number): void {
  removeStalled(reader);
  // One large reply, which the config chose to keep in memory, must not push out all the others.
  const bytes = Math.min(unsent + OVERHEAD, Math.floor(stalledMemoryBudget() / 4));
  readers.set(reader, bytes);
  total += bytes;
}

export function removeStalled(reader: StalledReader): void {
  total -= readers.get(reader) ?? 0;
  readers.delete(reader);
}

/** False if no reader is stalled. */
export function shedLongestStalled(): boolean {
  const latest = performance.now() - MIN_STALL;
  for (const reader of readers.keys()) {
    if (reader.stalledSince > latest) break;
    reader.measure();
    if (reader.stalledSince > latest) continue;
    removeStalled(reader);
    reader.shed();
    return true;
  }
  return false;
}

/** Sheds readers until the rest fit the budget, and gives their number. */
export function shedForMemory(): number {
  let count = 0;
  while (total > budget && shedLongestStalled()) count++;
  return count;
}
