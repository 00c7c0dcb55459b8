// Cheap timeouts, the limit of a timer, and the text of the Date header.

import { clearInterval, setInterval } from "node:timers";
import { IndexedSet, type Member, UNLISTED } from "./indexed_set.ts";

/** How late a deadline may be, in milliseconds. */
const TICK = 50;

/** The deadlines that are set. One scan a tick costs less than a timer each. */
const watched = new IndexedSet<Deadline>();
let ticker: ReturnType<typeof setInterval> | null = null;

/** A timeout that costs no allocation to set, move or clear. It never expires early, and keeps no process alive. */
export class Deadline implements Member {
  place: number = UNLISTED;
  private at = Infinity;

  constructor(private readonly owner: { expired(): void }) {}

  /** Replaces what was set before. */
  set(milliseconds: number): void {
    this.at = performance.now() + milliseconds;
    watched.add(this);
    ticker ??= setInterval(Deadline.tick, TICK).unref();
  }

  clear(): void {
    this.at = Infinity;
    watched.delete(this);
  }

  private static tick(): void {
    const now = performance.now();
    if (watched.size === 0 && ticker !== null) {
      clearInterval(ticker);
      ticker = null;
    }
    for (const deadline of watched.list(({ at }) => at <= now)) {
      // An earlier owner may have moved this one.
      if (deadline.at > now) continue;
      deadline.clear();
      deadline.owner.expired();
    }
  }
}

let dateSecond = 0;
let dateText = "";

/** The present, as the Date field spells it. */
export function httpDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateText = new Date(second * 1000).toUTCString();
  }
  return dateText;
}

/** The longest wait that `setTimeout` takes. It runs a longer one at once. */
export const MAX_TIMER = 2 ** 31 - 1;

/** A wait in milliseconds, cut to what a timer can take: about 25 days. */
export function timerDelay(milliseconds: number): number {
  return Math.min(milliseconds, MAX_TIMER);
}

/** A deadline for a limit that may be off. */
export function timeLimit(milliseconds: number, expired: () => void): Deadline | null {
  if (milliseconds === 0) return null;
  const deadline = new Deadline({ expired });
  deadline.set(milliseconds);
  return deadline;
}
