// Reads the content of an HTTP/3 stream, only as fast as it is taken.

import { Buffer } from "node:buffer";
import type { QuicStream } from "../../runtime/quic.ts";
import { messageOf } from "../error.ts";
import type { Fields } from "../fields.ts";
import { type BodySource, PushBody } from "../push_body.ts";

export interface ReadEvents {
  /** The body was piped. */
  wanted?(): void;
  /** Whether its holder is waiting for the peer. */
  awaited(awaited: boolean): void;
  moved(bytes: number): void;
  /** The stream has ended, or with a cause, broken off. */
  ended(cause: string | null): void;
  cancelled(): void;
}

export class StreamReader implements BodySource {
  readonly body: PushBody;
  bytes = 0;
  ended = false;
  trailers: Fields | null = null;
  private readonly batches: AsyncIterator<Uint8Array[]>;
  /** An HTTP/1.1 peer takes the last byte for the end, so it waits until the stream has really ended there. */
  private last: Uint8Array | null = null;
  private reading = false;
  private paused = false;
  private piped = false;

  constructor(stream: QuicStream, length: number | null, private readonly events: ReadEvents) {
    this.body = new PushBody(length, this);
    this.batches = stream[Symbol.asyncIterator]();
    this.read();
  }

  get isAwaited(): boolean {
    return this.piped && !this.paused;
  }

  pause(): void {
    this.paused = true;
    this.events.awaited(false);
  }

  resume(): void {
    this.paused = false;
    if (this.piped && !this.ended) this.events.awaited(true);
    this.read();
  }

  wanted(): void {
    this.piped = true;
    if (this.ended) return;
    this.events.wanted?.();
    this.events.awaited(true);
  }

  cancelled(): void {
    this.piped = false;
    this.events.cancelled();
    this.resume();
  }

  private async read(): Promise<void> {
    if (this.reading || this.ended) return;
    this.reading = true;
    let cause: string | null = null;
    try {
      while (!this.paused) {
        const { done, value } = await this.batches.next();
        if (done) {
          this.ended = true;
          break;
        }
        this.take(value.length === 1 ? value[0]! : Buffer.concat(value));
      }
      if (this.ended && this.bytes < (this.body.length ?? 0)) cause = "a body is shorter than its stated length";
    } catch (error) {
      this.ended = true;
      cause = messageOf(error);
    }
    this.reading = false;
    if (!this.ended) return;
    this.events.ended(cause);
    if (cause !== null) return;
    if (this.last !== null) this.body.push(this.last, true);
    this.body.end(this.trailers);
  }

  private take(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.bytes += chunk.length;
    if (this.bytes > (this.body.length ?? Infinity)) throw new Error("a body is longer than its stated length");
    if (this.bytes === this.body.length) this.last = chunk;
    else this.body.push(chunk);
    this.events.moved(chunk.length);
  }
}
