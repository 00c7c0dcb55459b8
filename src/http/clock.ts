import { clearInterval, setInterval } from "node:timers";

/** How late a deadline may be, in milliseconds. */
const TICK = 50;

/** Deadlines that were set since the last tick, or still are. One scan a tick costs less than a timer each. */
let watched: Deadline[] = [];
let ticker: ReturnType<typeof setInterval> | null = null;

/** A timeout that costs no allocation to set, move or clear. It never expires early, and keeps no process alive. */
export class Deadline {
  private at = Infinity;
  private listed = false;

  constructor(private readonly owner: { expired(): void }) {}

  /** Replaces what was set before. */
  set(milliseconds: number): void {
    this.at = performance.now() + milliseconds;
    if (this.listed) return;
    this.listed = true;
    watched.push(this);
    ticker ??= setInterval(Deadline.tick, TICK).unref();
  }

  clear(): void {
    this.at = Infinity;
  }

  private static tick(): void {
    const now = performance.now();
    const due: Deadline[] = [];
    watched = watched.filter((deadline) => {
      if (deadline.at <= now) due.push(deadline);
      return deadline.listed = deadline.at !== Infinity;
    });
    if (watched.length === 0 && ticker !== null) {
      clearInterval(ticker);
      ticker = null;
    }
    for (const deadline of due) {
      // An earlier owner may have moved this one.
      if (deadline.at > now) continue;
      deadline.at = Infinity;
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
