// Writes an HTTP/1.1 message with a streamed body to a socket.

import type { Socket } from "../../runtime/socket/socket.ts";
import type { Body, Bypass, Sink } from "../body.ts";
import { HttpError } from "../error.ts";
import type { Fields } from "../fields.ts";
import { CHUNKED, type Framing } from "./framing.ts";
import { lastChunk } from "./head_writer.ts";

/** Hears one of `sent` and `broke`, unless it cancels first. Either may come before `start` returns. */
export interface Sender {
  /** The whole message is with the socket. */
  sent(): void;
  /** The message has no ending, and the socket can carry no other. */
  broke(error: HttpError): void;
  /** Content was handed to the socket, which has room for more or has not. */
  wrote?(bytes: number, room: boolean): void;
}

/** Writes a head and a streamed body to a socket. */
export class OutgoingBody implements Sink, Bypass {
  /** Of the content, without framing. */
  bytes = 0;
  /** Whether any of the message was written. If not, another can take its place after `broke`. */
  begun = false;
  private over = false;
  /** While `start` runs, the first chunk is kept back: the ending may follow at once, and share its write. */
  private starting = false;
  private first: Uint8Array | null = null;

  constructor(
    private readonly socket: Socket,
    private head: string,
    private readonly body: Body,
    private readonly framing: Framing,
    private readonly sender: Sender,
  ) {}

  /** Whether every chunk so far has left, so that nothing here or in the socket refers to one. */
  get flushed(): boolean {
    return this.first === null && this.socket.backlog === 0;
  }

  get bypass(): Bypass {
    return this;
  }

  descriptorFor(bytes: number): number {
    const isReady = this.begun && !this.over && this.first === null && this.bytes + bytes <= this.framing;
    return isReady ? this.socket.bareForWriting?.() ?? -1 : -1;
  }

  moved(bytes: number): void {
    this.bytes += bytes;
    this.sender.wrote?.(bytes, true);
  }

  start(): void {
    this.starting = true;
    this.body.pipe(this);
    this.starting = false;
    if (!this.over) this.flush("");
  }

  drained(): void {
    if (!this.over) this.body.resume();
  }

  cancel(): void {
    if (this.over) return;
    this.over = true;
    this.body.cancel();
  }

  write(chunk: Uint8Array): boolean {
    if (this.over || chunk.length === 0) return !this.over;
    this.bytes += chunk.length;
    if (this.framing >= 0 && this.bytes > this.framing) {
      this.body.cancel();
      this.fail(new HttpError(502, "a body is longer than its stated length"));
      return false;
    }
    if (this.starting && !this.begun && this.first === null) {
      this.first = chunk;
      return true;
    }
    if (this.first !== null) this.flush("");
    return this.put(chunk, "");
  }

  end(trailers: Fields | null): void {
    if (this.over) return;
    if (this.bytes < this.framing) return this.fail(new HttpError(502, "a body is shorter than its stated length"));
    this.flush(this.framing === CHUNKED ? lastChunk(trailers) : "");
    this.over = true;
    this.sender.sent();
  }

  fail(error: HttpError): void {
    if (this.over) return;
    this.over = true;
    this.sender.broke(error);
  }

  private flush(ending: string): void {
    const first = this.first;
    this.first = null;
    if (first !== null || this.head !== "" || ending !== "") this.put(first, ending);
  }

  private put(chunk: Uint8Array | null, ending: string): boolean {
    const head = this.head;
    this.head = "";
    this.begun = true;
    const room = chunk !== null && this.framing === CHUNKED
      ? this.socket.writeText(head + chunk.length.toString(16) + "\r\n", chunk, "\r\n" + ending)
      : this.socket.writeText(head, chunk, ending);
    this.sender.wrote?.(chunk?.length ?? 0, room);
    return room;
  }
}
