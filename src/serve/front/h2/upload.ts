// Receives the body of an HTTP/2 request, with flow control.

import { Buffer } from "node:buffer";
import { HttpError } from "../../../http/error.ts";
import { type BodySource, PushBody } from "../../../http/push_body.ts";
import type { Fields } from "../../../http/fields.ts";
import { H2_LIMITS, type Limits } from "../limits.ts";
import { UploadTimeouts } from "../upload_timeouts.ts";

const NOTHING = Buffer.alloc(0);

/** The stream, as its request's body sees it. */
export interface StreamFlowControl {
  /** The body was piped. */
  sendContinue(): void;
  /** These bytes are out of our hands, so they no longer count against the connection's window. */
  release(bytes: number): void;
  growWindow(bytes: number): void;
  /** The client has ended the stream. */
  received(): void;
}

/** The body of an HTTP/2 request. The client's window grows only as fast as the body is read. */
export class H2Upload implements BodySource {
  readonly body: PushBody;
  bytes = 0;
  /** Whether the client has ended the stream. */
  ended = false;
  /** How much more the client may send. */
  window: number = H2_LIMITS.streamWindow;
  readonly watch: UploadTimeouts;
  /** Content is copied together, so that many tiny frames cost no more memory, and no more writes, than one. */
  private store: Buffer = NOTHING;
  private stored = 0;
  private unreleased = 0;
  private trailers: Fields | null = null;
  private paused = false;

  constructor(private readonly flowControl: StreamFlowControl, length: number | null, limits: Limits) {
    this.body = new PushBody(length, this);
    this.watch = new UploadTimeouts(limits, (error) => this.body.fail(error));
  }

  /** Whether the stream has ended with neither content nor trailers. */
  get empty(): boolean {
    return this.ended && this.bytes === 0 && !this.trailers?.size;
  }

  /** False if the body has outgrown its stated length. */
  take(content: Buffer, cost: number): boolean {
    this.window -= cost;
    this.unreleased += cost;
    this.bytes += content.length;
    if (content.length > 0) this.watch.moved(content.length);
    if (this.stored + content.length > this.store.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.stored + content.length, 2 * this.stored));
      this.store.copy(larger, 0, 0, this.stored);
      this.store = larger;
    }
    this.stored += content.copy(this.store, this.stored);
    return this.bytes <= (this.body.length ?? Infinity);
  }

  /** False if the body is short of its stated length. */
  end(trailers: Fields | null): boolean {
    this.ended = true;
    this.trailers = trailers;
    this.watch.stop();
    return this.bytes === (this.body.length ?? this.bytes);
  }

  /** Passes on what has come. */
  deliver(): void {
    // An HTTP/1.1 upstream takes the last byte for the end, so it waits until the stream has really ended there.
    if (this.paused || (this.bytes === this.body.length && !this.ended)) return;
    const content = this.takeStored();
    if (content.length > 0) this.body.push(content);
    // What the reader has no room for is still in memory, so it goes on counting against the windows until `resume`.
    if (this.paused) return;
    this.release();
    if (this.ended) {
      this.body.end(this.trailers);
      return this.flowControl.received();
    }
    const used = H2_LIMITS.streamWindow - this.window;
    if (used < H2_LIMITS.streamWindow / 4) return;
    this.window += used;
    this.flowControl.growWindow(used);
  }

  replying(): void {
    this.watch.replying();
  }

  limit(milliseconds: number): void {
    this.watch.limit(milliseconds);
  }

  /** The exchange is over. What is still to come is dropped. */
  abandon(): void {
    this.paused = false;
    this.watch.stop();
    this.takeStored();
    this.release();
    this.body.fail(new HttpError(400, "the exchange ended before its request body did"));
  }

  pause(): void {
    this.paused = true;
    this.watch.awaited(false);
  }

  resume(): void {
    this.paused = false;
    if (!this.ended) this.watch.awaited(true);
    this.deliver();
  }

  wanted(): void {
    if (this.ended) return;
    this.flowControl.sendContinue();
    this.watch.awaited(true);
  }

  cancelled(): void {
    this.watch.stop();
    this.resume();
  }

  private takeStored(): Buffer {
    const content = this.store.subarray(0, this.stored);
    this.store = NOTHING;
    this.stored = 0;
    return content;
  }

  private release(): void {
    this.flowControl.release(this.unreleased);
    this.unreleased = 0;
  }
}
