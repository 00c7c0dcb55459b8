// Times out a client that sends too slowly.

import { Deadline } from "../../runtime/clock.ts";

/**
 * Holds a client to a pace. Only time spent waiting for the client counts. Without a rate, each step forward renews
 * the allowance; with one, each byte adds what it is worth at that rate, so that a trickle runs out too.
 */
export class MinRateTimer {
  private readonly deadline: Deadline = new Deadline(this);
  private allowance: number;
  private waitingSince = -1;

  constructor(private readonly idle: number, private readonly minRate: number, private readonly stalled: () => void) {
    this.allowance = idle;
  }

  wait(): void {
    if (this.idle === 0 || this.waitingSince >= 0) return;
    this.waitingSince = performance.now();
    this.deadline.set(this.allowance);
  }

  rest(): void {
    if (this.waitingSince < 0) return;
    this.allowance -= performance.now() - this.waitingSince;
    this.waitingSince = -1;
    this.deadline.clear();
  }

  moved(bytes: number): void {
    const waiting = this.waitingSince >= 0;
    this.rest();
    this.allowance = this.minRate === 0 ? this.idle : this.allowance + bytes * 1000 / this.minRate;
    if (waiting) this.wait();
  }

  expired(): void {
    this.rest();
    this.stalled();
  }
}
