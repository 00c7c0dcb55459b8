// Fails a body that makes no progress.

import type { Body, Sink } from "../http/body.ts";
import type { HttpError } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import { type Writer, WriteTimer } from "../runtime/socket/write_timer.ts";

/** A body that breaks off when it has waited too long for one side. Time spent on the other side does not count. */
class WatchedBody implements Body, Sink {
  readonly length: number | null;
  readonly whole = null;
  private sink: Sink | null = null;
  private readonly timer: WriteTimer;

  constructor(
    private readonly source: Body,
    private readonly side: "source" | "sink",
    timeout: number,
    private readonly stalled: () => HttpError,
    socket: Writer["socket"],
  ) {
    this.timer = new WriteTimer({ socket, stalled: () => this.expired() }, timeout);
    this.length = source.length;
  }

  pipe(sink: Sink): void {
    this.sink = sink;
    this.waitFor("source");
    this.source.pipe(this);
  }

  resume(): void {
    this.waitFor("source");
    this.source.resume();
  }

  cancel(): void {
    this.finish();
    this.source.cancel();
  }

  write(chunk: Uint8Array): boolean {
    const flowing = this.sink?.write(chunk) ?? false;
    this.waitFor(flowing ? "source" : "sink");
    return flowing;
  }

  end(trailers: Fields | null): void {
    this.finish()?.end(trailers);
  }

  fail(error: HttpError): void {
    this.finish()?.fail(error);
  }

  private expired(): void {
    const sink = this.finish();
    this.source.cancel();
    sink?.fail(this.stalled());
  }

  private waitFor(side: "source" | "sink"): void {
    this.timer.moved(0);
    if (this.sink !== null && side === this.side) this.timer.wait();
    else this.timer.rest();
  }

  private finish(): Sink | null {
    const sink = this.sink;
    this.sink = null;
    this.timer.rest();
    return sink;
  }
}

/**
 * Fails a body with `stalled()` once its source has been silent, or its sink has been full, for `timeout` ms. A sink
 * that writes to `socket` is not stalled while the peer takes bytes from the kernel's buffer.
 */
export function failOnStall(
  body: Body,
  side: "source" | "sink",
  timeout: number,
  stalled: () => HttpError,
  socket: Writer["socket"] = null,
): Body {
  return new WatchedBody(body, side, timeout, stalled, socket);
}
