// An HTTP/2 connection as its pool sees it: when it takes a call, when it is idle, and which calls are sent again.

import { Deadline } from "../../runtime/clock.ts";
import { messageOf } from "../../http/error.ts";
import type { HttpCall } from "./call.ts";
import type { H2Session } from "./h2/session.ts";
import type { H2Stream, Interruption } from "./h2/stream.ts";
import type { HttpSettings } from "./settings.ts";

/** What a connection needs of its pool. */
export interface H2PoolHandle {
  readonly settings: HttpSettings;
  /** Takes a place among the idle connections, if there is one. */
  park(): boolean;
  unpark(): void;
  repeat(call: HttpCall): void;
  /** It has room for another stream. */
  advance(): void;
  /** It is closed. Called once. */
  forget(connection: H2Connection): void;
}

/** One HTTP/2 connection to an upstream, which carries many calls at once. */
export class H2Connection {
  private reused = false;
  private parked = false;
  private readonly idleDeadline = new Deadline({ expired: () => this.closeIfIdle() });

  constructor(private readonly session: H2Session, private readonly pool: H2PoolHandle) {
    session.whenClosed.then(() => {
      this.wake();
      pool.forget(this);
    });
  }

  get hasRoom(): boolean {
    return this.session.hasRoom;
  }

  carry(call: HttpCall): void {
    const { session, reused } = this;
    // A GOAWAY can come right behind the upstream's first settings.
    if (!session.usable) return this.settle(call, { kind: "refused", cause: "closed the connection" }, reused);
    let stream: H2Stream;
    try {
      stream = session.open(call, (interruption) => {
        if (interruption !== null && call.pending) this.settle(call, interruption, reused);
        this.pool.advance();
        this.rest();
      });
    } catch (error) {
      call.fail(call.error(502, `cannot send the request: ${messageOf(error)}`));
      return this.rest();
    }
    this.reused = true;
    this.wake();
    stream.start();
  }

  rest(): void {
    if (!this.session.idle) return;
    const kept = this.session.usable && (this.parked ||= this.pool.park());
    if (kept) this.idleDeadline.set(this.pool.settings.keepAlive);
    else this.session.close();
  }

  closeIfIdle(): void {
    if (this.session.idle) this.session.close();
  }

  private wake(): void {
    this.idleDeadline.clear();
    if (this.parked) this.pool.unpark();
    this.parked = false;
  }

  /** Sends a call that got no answer again, if that is safe, or fails it. */
  private settle(call: HttpCall, { kind, cause }: Interruption, reused: boolean): void {
    if (kind === "refused" ? call.resendable : kind === "lost" && reused && call.repeatable) this.pool.repeat(call);
    else call.fail(call.error(502, `${cause} before its answer`));
  }
}
