// Times out a request's body.

import { type Deadline, timeLimit } from "../../runtime/clock.ts";
import { HttpError } from "../../http/error.ts";
import type { Limits } from "./limits.ts";
import { MinRateTimer } from "./min_rate_timer.ts";

/** The timeouts on a request's body. */
export class UploadTimeouts {
  private rateTimer: MinRateTimer | null;
  private total: Deadline | null;
  private stopped = false;

  constructor(limits: Limits, private readonly fail: (error: HttpError) => void) {
    this.rateTimer = new MinRateTimer(limits.readBodyIdle, limits.readMinRate, () => this.late());
    this.total = timeLimit(limits.readBody, () => this.late());
  }

  /** Gives the rest of the body this long from now, in place of `read_body`. */
  limit(milliseconds: number): void {
    if (this.stopped) return;
    this.total?.clear();
    this.total = timeLimit(milliseconds, () => this.late());
  }

  /** In place of `read_body_idle`, if these limits have one. It counts from the next wait for the body. */
  pace({ readBodyIdle, readMinRate = 0 }: Partial<Limits>): void {
    if (readBodyIdle === undefined || this.rateTimer === null) return;
    this.rateTimer.rest();
    this.rateTimer = new MinRateTimer(readBodyIdle, readMinRate, () => this.late());
  }

  /** Whether a handler is waiting for more of it. */
  awaited(awaited: boolean): void {
    if (awaited) this.rateTimer?.wait();
    else this.rateTimer?.rest();
  }

  moved(bytes: number): void {
    this.rateTimer?.moved(bytes);
  }

  /** Once a reply is under way the exchange is a conversation, in which either side may be silent for long. */
  replying(): void {
    this.rateTimer?.rest();
    this.rateTimer = null;
  }

  stop(): void {
    this.stopped = true;
    this.replying();
    this.total?.clear();
  }

  private late(): void {
    this.stop();
    this.fail(new HttpError(408, "the request body came too slowly"));
  }
}
