// Reads an HTTP/1.1 body off a connection.

import { Buffer } from "node:buffer";
import { HttpError } from "../error.ts";
import { type BodySource, PushBody } from "../push_body.ts";
import { ChunkedDecoder } from "./chunked.ts";
import { CHUNKED, type Framing, MAYBE_CHUNKED, type MessageKind, UNTIL_CLOSE } from "./framing.ts";
import { MaybeChunkedDecoder } from "./maybe_chunked.ts";

export type { BodySource };

/** The body of an HTTP/1.1 message, fed with the bytes that follow its head. After `cancel` it only finds the end. */
export class IncomingBody extends PushBody {
  /** All of it has come, whether or not it was read. */
  complete = false;
  /** Of the content, without framing. */
  bytes = 0;
  private readonly decoder: ChunkedDecoder | MaybeChunkedDecoder | null;

  constructor(private readonly framing: Framing, source: BodySource, kind: MessageKind = "request") {
    super(framing < 0 ? null : framing, source);
    this.decoder = framing === CHUNKED ? new ChunkedDecoder(kind) : null;
    if (framing === MAYBE_CHUNKED) this.decoder = new MaybeChunkedDecoder();
    if (framing === 0) this.deliver(null, true, 0);
  }

  /** Whether its chunks were framed carelessly. The connection is then not used again. */
  get sloppy(): boolean {
    return this.decoder?.sloppy === true;
  }

  /** Whether the peer's close is the body's proper end. */
  get endsAtClose(): boolean {
    return this.decoder instanceof MaybeChunkedDecoder ? !this.decoder.chunked : this.framing === UNTIL_CLOSE;
  }

  /** Gives the offset at which the body ended, or the chunk's length. On bad framing it throws: the caller fails it. */
  feed(chunk: Buffer, from: number): number {
    if (this.complete || from === chunk.length) return from;
    if (this.decoder !== null) {
      const pieces: Buffer[] = [];
      const end = this.decoder.decode(chunk, from, pieces);
      // Joined, so that a read full of tiny chunks does not become as many writes.
      this.deliver(pieces.length > 1 ? Buffer.concat(pieces) : pieces[0] ?? null, this.decoder.done, end - from);
      return end;
    }
    const missing = this.framing === UNTIL_CLOSE ? Infinity : this.framing - this.bytes;
    const size = Math.min(chunk.length - from, missing);
    this.deliver(size === chunk.length ? chunk : chunk.subarray(from, from + size), size === missing, size);
    return from + size;
  }

  /** The peer sends no more. */
  eof(): void {
    if (this.complete) return;
    const held = this.decoder instanceof MaybeChunkedDecoder ? this.decoder.held : null;
    if (this.endsAtClose) this.deliver(held?.length ? held : null, true, 0);
    else this.fail(new HttpError(400, "the connection ended in the middle of a body"));
  }

  private deliver(content: Buffer | null, last: boolean, cost: number): void {
    this.complete = last;
    if (content !== null) {
      this.bytes += content.length;
      this.push(content, last, cost);
    }
    if (last) this.end(this.decoder?.trailers ?? null);
  }
}
