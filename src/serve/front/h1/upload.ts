// Receives the body of an HTTP/1.1 request.

import type { Buffer } from "node:buffer";
import { HttpError } from "../../../http/error.ts";
import { type BodySource, IncomingBody } from "../../../http/h1/incoming_body.ts";
import type { RequestHead } from "../../../http/h1/request_head.ts";
import type { Socket } from "../../../runtime/socket/socket.ts";
import { DISCARD_LIMIT, type Limits } from "../limits.ts";
import { UploadTimeouts } from "../upload_timeouts.ts";

/** A request's body that is still on its way. */
export class Upload implements BodySource {
  readonly body: IncomingBody;
  /** Its end can no longer be found, so all that follows on the connection is dropped. */
  broken = false;
  readonly watch: UploadTimeouts;
  private awaitsContinue: boolean;

  constructor(private readonly socket: Socket, head: RequestHead, limits: Limits) {
    this.body = new IncomingBody(head.framing ?? 0, this);
    this.awaitsContinue = head.expectsContinue;
    this.watch = new UploadTimeouts(limits, (error) => this.fail(error));
  }

  get complete(): boolean {
    return this.body.complete && !this.broken;
  }

  /** Gives the offset at which the next request starts, or the chunk's length. */
  feed(chunk: Buffer, from: number): number {
    if (this.broken) return chunk.length;
    this.watch.moved(chunk.length - from);
    try {
      const end = this.body.feed(chunk, from);
      if (this.body.complete) this.release();
      return end;
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.fail(error);
      return chunk.length;
    }
  }

  eof(): void {
    this.broken = true;
    this.watch.stop();
    this.body.eof();
  }

  /** The reply is about to be written. Says whether another request can follow this one. `wanted`: it is read on. */
  replying(wanted: boolean): boolean {
    const uninvited = this.awaitsContinue;
    this.awaitsContinue = false;
    this.watch.replying();
    if (this.complete) return true;
    const { length, bytes } = this.body;
    return !this.broken && !uninvited && (wanted || (length !== null && length - bytes <= DISCARD_LIMIT));
  }

  limit(milliseconds: number): void {
    this.watch.limit(milliseconds);
  }

  /** The exchange is over. What is still to come is dropped. */
  abandon(): void {
    this.watch.stop();
    this.body.fail(new HttpError(400, "the exchange ended before its request body did"));
    this.body.cancel();
  }

  pause(): void {
    this.watch.awaited(false);
    this.socket.pause();
  }

  resume(): void {
    this.watch.awaited(true);
    this.socket.resume();
  }

  wanted(): void {
    if (this.awaitsContinue) this.socket.writeText("HTTP/1.1 100 Continue\r\n\r\n");
    this.awaitsContinue = false;
    this.watch.awaited(true);
  }

  cancelled(): void {
    this.release();
  }

  /** Nothing waits for the client any more, and nothing holds it back. */
  private release(): void {
    this.watch.stop();
    this.socket.resume();
  }

  private fail(error: HttpError): void {
    this.broken = true;
    this.release();
    this.body.fail(error);
  }
}
