// A body that its source pushes chunks into.

import type { Body, Sink } from "./body.ts";
import type { HttpError } from "./error.ts";
import type { Fields } from "./fields.ts";

/** What stands behind a `PushBody`. It is called no more once the body has ended, failed or been cancelled. */
export interface BodySource {
  pause(): void;
  resume(): void;
  /** The body was piped. */
  wanted(): void;
  cancelled(): void;
}

/** A short body is read whole before anyone asks, which saves pausing its socket. */
const HOLD = 65_536;
/** A short chunk costs more memory than its bytes. */
const CHUNK_COST = 256;

/** A body whose bytes are pushed in as they arrive. It holds what comes while nobody reads, and pauses its feeder. */
export class PushBody implements Body {
  readonly whole = null;
  private sink: Sink | null = null;
  private flowing = false;
  private held: Uint8Array[] = [];
  private heldCost = 0;
  private feederPaused = false;
  private state: "open" | "ended" | "failed" | "over" = "open";
  private lastFields: Fields | null = null;
  private error: HttpError | null = null;

  constructor(readonly length: number | null, private readonly source: BodySource) {}

  /** `last` says that `end` follows, so the feeder need not pause. `cost` is the memory that the chunk keeps alive. */
  push(chunk: Uint8Array, last = false, cost: number = chunk.length): void {
    if (this.state !== "open") return;
    if (this.flowing && this.held.length === 0) {
      if (this.sink!.write(chunk)) return;
      this.flowing = false;
    } else {
      this.held.push(chunk);
      this.heldCost += cost + CHUNK_COST;
      if (this.sink === null && this.heldCost < HOLD) return;
    }
    if (last || this.feederPaused || this.state !== "open") return;
    this.feederPaused = true;
    this.source.pause();
  }

  end(trailers: Fields | null): void {
    if (this.state !== "open") return;
    this.state = "ended";
    this.lastFields = trailers;
    this.settle();
  }

  /** What is held is still delivered first, as it would have been to a faster reader. */
  fail(error: HttpError): void {
    if (this.state !== "open") return;
    this.state = "failed";
    this.error = error;
    this.settle();
  }

  pipe(sink: Sink): void {
    this.sink = sink;
    if (this.state === "open") this.source.wanted();
    this.resume();
  }

  resume(): void {
    if (this.sink === null || this.flowing) return;
    this.flowing = true;
    while (this.flowing && this.held.length > 0) {
      if (!this.sink.write(this.held.shift()!)) this.flowing = false;
    }
    if (this.held.length === 0) this.heldCost = 0;
    if (this.state !== "open") this.settle();
    else if (this.flowing && this.feederPaused) {
      this.feederPaused = false;
      this.source.resume();
    }
  }

  cancel(): void {
    const open = this.state === "open";
    this.state = "over";
    this.held = [];
    if (open) this.source.cancelled();
  }

  private settle(): void {
    if (this.sink === null || this.held.length > 0 || this.state === "over") return;
    this.state = "over";
    if (this.error === null) this.sink.end(this.lastFields);
    else this.sink.fail(this.error);
  }
}
