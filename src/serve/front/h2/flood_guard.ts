// Ends an HTTP/2 connection that floods us with resets or empty frames.

import { H2_LIMITS } from "../limits.ts";
import { Code, ConnectionError } from "../../../http/h2/frames.ts";

/** Frames that carry nothing: so many at the start, for each second, and for each frame that does carry something. */
const EMPTY_FRAMES = { start: 10_000, rate: 100, share: 4 } as const;

/** Holds what a client makes us do in proportion to what it gets done (RFC 9113 10.5). It throws a `ConnectionError`. */
export class FloodGuard {
  private readonly born = performance.now();
  private resetsLeft: number = H2_LIMITS.resetBurst;
  private lastResetAt = this.born;
  private emptyFramesLeft: number = EMPTY_FRAMES.start;

  /** A busy connection, as from a balancer, has its share of honest resets. */
  completed(): void {
    this.resetsLeft++;
  }

  /** Counts what makes work for us and no progress for the client: a reset, above all, frees its stream's place. */
  countReset(): void {
    const now = performance.now();
    const earned = (now - this.lastResetAt) * H2_LIMITS.resetRate / 1000;
    this.resetsLeft = Math.min(H2_LIMITS.resetBurst, this.resetsLeft + earned) - 1;
    this.lastResetAt = now;
    if (this.resetsLeft < 0) throw new ConnectionError(Code.calm, "too many streams were reset or refused");
  }

  /** A request or some content has passed. A client may answer each with two updates and a PING, and do so late. */
  carried(): void {
    this.emptyFramesLeft += EMPTY_FRAMES.share;
  }

  countEmptyFrame(): void {
    if (
      --this.emptyFramesLeft >= 0 || -this.emptyFramesLeft <= (performance.now() - this.born) * EMPTY_FRAMES.rate / 1000
    ) return;
    throw new ConnectionError(Code.calm, "too many frames that carry nothing");
  }
}
