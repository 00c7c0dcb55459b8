// Counts each key's events in a sliding window, within bounded memory.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

/** At most `events` in any stretch of `window` milliseconds. */
export interface Rate {
  readonly events: number;
  readonly window: number;
}

export const MAX_KEYS = 100_000;
const MAX_KEY_LENGTH = 48;
/** A rate of more events than this is kept in about as many groups, so that a key's memory does not grow with it. */
export const MAX_GROUPS = 16;

/** A key's requests: how many were tried, how many count now, then the time and size of each group, oldest first. */
type History = number[];
const TRIED = 0;
const COUNTED = 1;
const GROUPS = 2;

/** A key of bounded length, with no tie to the request head that it may be a slice of. */
export function compactKey(key: string): string {
  const bytes = Buffer.from(key, "latin1");
  return key.length > MAX_KEY_LENGTH ? createHash("sha256").update(bytes).digest("base64") : bytes.toString("latin1");
}

/** Counts events for each key over a sliding window, in bounded memory. A refused event does not count. */
export class SlidingWindow {
  /** A key with one event has just its time: in a flood of keys nearly all are such, and it spares each an array. */
  private readonly histories = new Map<string, History | number>();
  private window = 0;

  constructor(private readonly maxKeys: number = MAX_KEYS) {}

  get size(): number {
    return this.histories.size;
  }

  /** Counts an event and gives 0, or refuses it and gives the milliseconds until there is room. */
  take(key: string, { events, window }: Rate, now: number): number {
    this.window = window;
    if (events === 0) return window;
    const long = key.length > MAX_KEY_LENGTH;
    if (long) key = compactKey(key);
    let history = this.histories.get(key);
    if (history === undefined) {
      if (this.histories.size >= this.maxKeys) this.makeRoom(now);
      this.histories.set(long ? key : compactKey(key), now);
      return 0;
    }
    if (typeof history === "number") this.histories.set(key, history = [1, 1, history, 1]);
    history[TRIED]!++;
    let live = GROUPS;
    for (; live < history.length && history[live]! + window <= now; live += 2) history[COUNTED]! -= history[live + 1]!;
    if (live > GROUPS) history.splice(GROUPS, live - GROUPS);
    if (history[COUNTED]! >= events) return roomAt(history, events) + window - now;
    history[COUNTED]!++;
    const last = history.length - 2;
    const slot = window / MAX_GROUPS;
    // A group has the time of its latest event, so merging can refuse too long but never admit too many.
    if (events > MAX_GROUPS && last >= GROUPS && Math.floor(history[last]! / slot) === Math.floor(now / slot)) {
      history[last] = now;
      history[last + 1]!++;
    } else history.push(now, 1);
    return 0;
  }

  /** Forgets the keys that have no event in the window. */
  sweep(now: number): void {
    for (const [key, history] of this.histories) {
      const latest = typeof history === "number" ? history : history[history.length - 2]!;
      if (latest + this.window <= now) this.histories.delete(key);
    }
  }

  /** Frees a quarter of the table. The quietest keys go first, so a flood of new ones does not free a busy client. */
  private makeRoom(now: number): void {
    this.sweep(now);
    const goal = Math.floor(this.maxKeys * 0.75);
    for (let quiet = 1; this.histories.size > goal; quiet *= 2) {
      for (const [key, history] of this.histories) {
        if (typeof history === "number" || history[TRIED]! <= quiet) this.histories.delete(key);
        if (this.histories.size <= goal) return;
      }
    }
  }
}

/** The time of the group whose going brings the count under `events`, which a reload may have lowered. */
function roomAt(history: History, events: number): number {
  let at = GROUPS;
  for (let left = history[COUNTED]! - history[at + 1]!; left >= events; left -= history[at + 1]!) at += 2;
  return history[at]!;
}
