// Follows the part of a request's body that is still to be sent after the upstream has accepted the request.

import type { Body } from "../http/body.ts";
import { Deadline } from "../runtime/clock.ts";
import type { HttpError } from "../http/error.ts";
import { type Writer, WriteTimer } from "../runtime/socket/write_timer.ts";
import { amendEnding } from "../http/amend_ending.ts";

/** A client may wait for the answer before it sends more, so a pause of this many ms lets a held answer go. */
const PAUSE = 1000;
/** Once the answer is complete, the rest is given up after this many ms in which no byte has moved. */
export const UPLOAD_STALL = 60_000;

/** Both promises give what cut the upload short, or null. */
export class RemainingUpload {
  private readonly pausing = Promise.withResolvers<HttpError | null>();
  private readonly ending = Promise.withResolvers<HttpError | null>();
  /** Settles at the first pause, or at the end. */
  readonly paused: Promise<HttpError | null> = this.pausing.promise;
  readonly ended: Promise<HttpError | null> = this.ending.promise;
  private readonly pause = new Deadline({ expired: () => this.pausing.resolve(null) });
  private stall: WriteTimer | null = null;

  constructor() {
    this.moved();
  }

  /** The answer is complete. Until then the exchange is a conversation, in which either side may rest for long. */
  answered(writer: Writer): void {
    (this.stall = new WriteTimer(writer, UPLOAD_STALL)).wait();
  }

  /** The same answer, whose end waits for `paused`. */
  holdEnd(answer: Body): Body {
    let cancelled = false;
    const held = amendEnding(answer, (sink) => ({
      end: (trailers) => void this.paused.then(() => cancelled || sink.end(trailers)),
      fail: (error) => sink.fail(error),
    }));
    return {
      ...held,
      cancel(): void {
        cancelled = true;
        answer.cancel();
      },
    };
  }

  moved(): void {
    this.pause.set(PAUSE);
    this.stall?.moved(0);
  }

  end(error: HttpError | null): void {
    this.pause.clear();
    this.stall?.rest();
    this.pausing.resolve(error);
    this.ending.resolve(error);
  }
}
