import { H2_LIMITS } from "../limits.ts";
import { Code, ConnectionError } from "../../../http/h2/frames.ts";

/** Frames that carry nothing: so many at the start, for each second, and for each frame that does carry something. */
const CHATTER = { start: 10_000, rate: 100, share: 4 } as const;

/** Holds what a client makes us do in proportion to what it gets done (RFC 9113 10.5). It throws a `ConnectionError`. */
export class FloodGuard {
  private readonly born = performance.now();
  private wasteLeft: number = H2_LIMITS.resetBurst;
  private wastedAt = this.born;
  private chatterLeft: number = CHATTER.start;

  /** A busy connection, as from a balancer, has its share of honest resets. */
  completed(): void {
    this.wasteLeft++;
  }

  /** Counts what makes work for us and no progress for the client: a reset, above all, frees its stream's place. */
  waste(): void {
    const now = performance.now();
    const earned = (now - this.wastedAt) * H2_LIMITS.resetRate / 1000;
    this.wasteLeft = Math.min(H2_LIMITS.resetBurst, this.wasteLeft + earned) - 1;
    this.wastedAt = now;
    if (this.wasteLeft < 0) throw new ConnectionError(Code.calm, "too many streams were reset or refused");
  }

  /** A request or some content has passed. A client may answer each with two updates and a PING, and do so late. */
  carried(): void {
    this.chatterLeft += CHATTER.share;
  }

  chatter(): void {
    if (--this.chatterLeft >= 0 || -this.chatterLeft <= (performance.now() - this.born) * CHATTER.rate / 1000) return;
    throw new ConnectionError(Code.calm, "too many frames that carry nothing");
  }
}
