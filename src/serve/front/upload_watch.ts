import type { Deadline } from "../../http/clock.ts";
import { HttpError } from "../../http/error.ts";
import type { Limits } from "./limits.ts";
import { Pace, timeLimit } from "./pace.ts";

/** The timeouts on a request's body. */
export class UploadWatch {
  private pace: Pace | null;
  private readonly total: Deadline | null;

  constructor(limits: Limits, fail: (error: HttpError) => void) {
    const late = (): void => {
      this.stop();
      fail(new HttpError(408, "the request body came too slowly"));
    };
    this.pace = new Pace(limits.readBodyIdle, limits.readMinRate, late);
    this.total = timeLimit(limits.readBody, late);
  }

  /** Whether a handler is waiting for more of it. */
  awaited(awaited: boolean): void {
    if (awaited) this.pace?.wait();
    else this.pace?.rest();
  }

  moved(bytes: number): void {
    this.pace?.moved(bytes);
  }

  /** Once a reply is under way the exchange is a conversation, in which either side may be silent for long. */
  replying(): void {
    this.pace?.rest();
    this.pace = null;
  }

  stop(): void {
    this.replying();
    this.total?.clear();
  }
}
