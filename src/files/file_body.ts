// Streams a file as a response body.

import { Buffer } from "node:buffer";
import { closeSync, read } from "node:fs";
import type { Body, Sink } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import { sendFilePart } from "../runtime/socket/zero_copy.ts";
import type { Span } from "./disk.ts";

const CHUNK_BYTES = 128 * 1024;
/** How much the kernel sends by itself before other connections get their turn. */
const DIRECT_BYTES = 4 << 20;

/** Streams pieces of an open file, a chunk at a time and off the serving thread. It owns the descriptor. */
export class FileBody implements Body {
  readonly length: number;
  readonly whole = null;
  private sink: Sink | null = null;
  private state: "waiting" | "flowing" | "done" = "waiting";
  private reading = false;
  private index = 0;
  /** How much of the piece at `index` was sent. */
  private sent = 0;

  constructor(
    private readonly descriptor: number,
    private readonly pieces: readonly (Span | Uint8Array)[],
    private readonly close: (descriptor: number) => void = closeSync,
  ) {
    this.length = pieces.reduce((sum, piece) => sum + ("start" in piece ? piece.end - piece.start : piece.length), 0);
  }

  pipe(sink: Sink): void {
    this.sink = sink;
    this.resume();
  }

  resume(): void {
    if (this.state !== "waiting" || this.sink === null) return;
    this.state = "flowing";
    this.advance();
  }

  cancel(): void {
    if (this.state === "done") return;
    this.state = "done";
    // Closing under a read would let that read land on whatever file takes the number next.
    if (!this.reading) this.close(this.descriptor);
  }

  private advance(): void {
    while (this.state === "flowing" && !this.reading) {
      const piece = this.pieces[this.index];
      if (piece === undefined) {
        this.cancel();
        this.sink!.end(null);
      } else if (piece instanceof Uint8Array) {
        this.index++;
        this.write(piece);
      } else if (piece.start + this.sent < piece.end) {
        this.sendPart(piece.start + this.sent, piece.end);
      } else {
        this.index++;
        this.sent = 0;
      }
    }
  }

  private sendPart(start: number, end: number): void {
    const { bypass } = this.sink!;
    const length = Math.min(DIRECT_BYTES, end - start);
    const socket = bypass?.descriptorFor(length) ?? -1;
    const moved = socket < 0 ? 0 : sendFilePart(socket, this.descriptor, start, length);
    if (moved === 0) return this.readChunk(start, end);
    this.sent += moved;
    bypass!.moved(moved);
    if (start + moved === end) return;
    // Only an ordinary write that finds the socket full is followed by word that it has room again.
    if (moved < CHUNK_BYTES) return this.readChunk(start + moved, end);
    this.reading = true;
    const goOn = (): void => {
      this.reading = false;
      if (this.state === "done") this.close(this.descriptor);
      else this.advance();
    };
    // A client that has just taken this much will have room again in a moment.
    if (moved < length) setTimeout(goOn, 1);
    else setImmediate(goOn);
  }

  private readChunk(start: number, end: number): void {
    const chunk = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - start));
    this.reading = true;
    read(this.descriptor, chunk, 0, chunk.length, start, (error, count) => {
      this.reading = false;
      if (this.state === "done") this.close(this.descriptor);
      else if (error !== null || count === 0) {
        this.cancel();
        this.sink!.fail(new HttpError(500, error?.message ?? "the file shrank while it was being sent"));
      } else {
        this.sent += count;
        this.write(chunk.subarray(0, count));
        this.advance();
      }
    });
  }

  private write(chunk: Uint8Array): void {
    if (!this.sink!.write(chunk) && this.state === "flowing") this.state = "waiting";
  }
}
