// Writes a body to an HTTP/3 stream, with backpressure.

import { drained, type QuicStream, type QuicWriter } from "../../runtime/quic.ts";
import type { Body, Sink } from "../body.ts";
import { HttpError } from "../error.ts";
import { fitsTrailer } from "../field_rules.ts";
import type { Fields } from "../fields.ts";
import { withFields } from "./fields.ts";

/** The runtime copies what it is given, so a large chunk goes in pieces. */
const PIECE = 65_536;

export interface WriteEvents {
  /** Whether it is waiting for the peer to take more. */
  blocked(blocked: boolean): void;
  /** All is with the runtime. */
  written(): void;
  failed(error: HttpError): void;
}

export class StreamWriter implements Sink {
  bytes = 0;
  private readonly writer: QuicWriter;
  private queue: Uint8Array[] = [];
  private given = 0;
  /** Set when the body has ended. */
  private ending: { readonly trailers: Fields | null } | null = null;
  private waiting = false;
  private stopped = false;

  constructor(private readonly stream: QuicStream, private readonly body: Body, private readonly events: WriteEvents) {
    this.writer = stream.writer;
  }

  /** What waits in memory for the peer. */
  get held(): number {
    return PIECE + this.given - this.bytes;
  }

  write(chunk: Uint8Array): boolean {
    if (this.stopped) return false;
    this.given += chunk.length;
    if (this.given > (this.body.length ?? Infinity)) {
      this.fail(new HttpError(502, "a body is longer than its stated length"));
      return false;
    }
    if (chunk.length > 0) this.queue.push(chunk);
    return this.pump();
  }

  end(trailers: Fields | null): void {
    if (this.given < (this.body.length ?? 0)) {
      return this.fail(new HttpError(502, "a body is shorter than its stated length"));
    }
    this.ending = { trailers };
    this.pump();
  }

  fail(error: HttpError): void {
    if (this.stopped) return;
    this.stop();
    this.events.failed(error);
  }

  stop(): void {
    this.stopped = true;
    this.queue = [];
    this.body.cancel();
  }

  private pump(): boolean {
    const { queue, writer, stream } = this;
    if (this.waiting || this.stopped) return false;
    while (queue.length > 0) {
      const piece = queue[0]!.length > PIECE ? queue[0]!.subarray(0, PIECE) : queue[0]!;
      if (!writer.writeSync(piece)) return this.wait();
      this.bytes += piece.length;
      if (piece === queue[0]) queue.shift();
      else queue[0] = queue[0]!.subarray(PIECE);
    }
    if (this.ending === null) return true;
    const { trailers } = this.ending;
    if (trailers?.size) stream.onwanttrailers = () => void stream.sendTrailers(withFields({}, trailers, fitsTrailer));
    this.stopped = true;
    writer.endSync();
    this.events.written();
    return false;
  }

  private wait(): false {
    const refused = (): void => this.fail(new HttpError(502, "the peer takes no more of the body"));
    if (this.writer.desiredSize !== 0) {
      refused();
      return false;
    }
    this.waiting = true;
    this.events.blocked(true);
    drained(this.writer).then(() => {
      this.waiting = false;
      this.events.blocked(false);
      if (this.pump()) this.body.resume();
    }, refused);
    return false;
  }
}
