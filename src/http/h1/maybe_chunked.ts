// Decodes a body that says "chunked" where that has no force: in HTTP/1.0, or from a FastCGI script. Some senders
// chunk it by hand. Others have copied the field from a response that they decoded. The first line tells them apart.

import { Buffer } from "node:buffer";
import type { Fields } from "../fields.ts";
import { ChunkedDecoder } from "./chunked.ts";

/** The longest first line that is taken for a chunk's size. */
const MAX_FIRST_LINE = 64;
const SIZE_LINE = /^[0-9A-Fa-f]{1,13}[ \t]*(?:;[^\r\n]*)?\r\n/;
const START_OF_SIZE_LINE = /^[0-9A-Fa-f]{1,13}[ \t]*(?:;[^\r\n]*)?\r?$/;

/** Like `ChunkedDecoder`, but a body that does not start with a size line passes as it is, and is never `done`. */
export class MaybeChunkedDecoder {
  readonly sloppy = true;
  /** What has come while it could still be either. If the body ends there, it is content. */
  held: Buffer = Buffer.alloc(0);
  private state: "unknown" | "plain" | "chunked" = "unknown";
  private readonly chunks = new ChunkedDecoder("response");

  get chunked(): boolean {
    return this.state === "chunked";
  }

  get done(): boolean {
    return this.chunks.done;
  }

  get trailers(): Fields | null {
    return this.chunks.trailers;
  }

  decode(chunk: Buffer, from: number, pieces: Buffer[]): number {
    if (this.state === "unknown") {
      const held = this.held;
      const start = held.toString("latin1") + chunk.toString("latin1", from, from + MAX_FIRST_LINE - held.length);
      if (start.length < MAX_FIRST_LINE && (start === "" || START_OF_SIZE_LINE.test(start))) {
        this.held = Buffer.from(start, "latin1");
        return chunk.length;
      }
      this.state = SIZE_LINE.test(start) ? "chunked" : "plain";
      this.held = Buffer.alloc(0);
      if (held.length > 0) this.decode(held, 0, pieces);
    }
    if (this.chunked) return this.chunks.decode(chunk, from, pieces);
    pieces.push(chunk.subarray(from));
    return chunk.length;
  }
}
