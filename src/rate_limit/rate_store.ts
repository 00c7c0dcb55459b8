// Counts requests for rate limits in this process.

import { setTimeout } from "node:timers";
import type { MaybePromise } from "../http/reply.ts";
import { type Rate, SlidingWindow } from "./sliding_window.ts";

/** Where events are counted: in this process, in the primary, or in Redis. */
export interface RateStore {
  /** Counts an event and gives 0, or refuses it and gives the milliseconds until there is room. */
  take(zone: string, key: string, rate: Rate): MaybePromise<number>;
}

const SWEEP_INTERVAL = 60_000;

/** A zone that no config uses any more goes by itself, once its window has passed. */
export class LocalRateStore implements RateStore {
  private readonly zones = new Map<string, SlidingWindow>();

  take(zone: string, key: string, rate: Rate): number {
    let counter = this.zones.get(zone);
    if (counter === undefined) {
      if (this.zones.size === 0) this.sweepLater();
      this.zones.set(zone, counter = new SlidingWindow());
    }
    return counter.take(key, rate, performance.now());
  }

  private sweepLater(): void {
    setTimeout(() => {
      for (const [zone, counter] of this.zones) {
        counter.sweep(performance.now());
        if (counter.size === 0) this.zones.delete(zone);
      }
      if (this.zones.size > 0) this.sweepLater();
    }, SWEEP_INTERVAL).unref();
  }
}
