import type { Body, Sink } from "../http/body.ts";
import { Deadline } from "../http/clock.ts";
import type { HttpError } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";

/** A body that breaks off when it has waited too long for one side. Time spent on the other side does not count. */
class WatchedBody implements Body, Sink {
  readonly length: number | null;
  readonly whole = null;
  private sink: Sink | null = null;
  private readonly deadline = new Deadline(this);

  constructor(
    private readonly source: Body,
    private readonly side: "source" | "sink",
    private readonly timeout: number,
    private readonly stalled: () => HttpError,
  ) {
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

  expired(): void {
    const sink = this.finish();
    this.source.cancel();
    sink?.fail(this.stalled());
  }

  private waitFor(side: "source" | "sink"): void {
    if (this.sink !== null && side === this.side) this.deadline.set(this.timeout);
    else this.deadline.clear();
  }

  private finish(): Sink | null {
    const sink = this.sink;
    this.sink = null;
    this.deadline.clear();
    return sink;
  }
}

/** Fails a body with `stalled()` once its source has been silent, or its sink has been full, for `timeout` ms. */
export function failOnStall(body: Body, side: "source" | "sink", timeout: number, stalled: () => HttpError): Body {
  return new WatchedBody(body, side, timeout, stalled);
}
