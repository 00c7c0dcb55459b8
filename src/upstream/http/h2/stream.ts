// One request and its response on an HTTP/2 connection to an upstream.
// The two directions end apart: an upstream that answers with a success gets the rest of the upload, or resets the stream.

import type { Buffer } from "node:buffer";
import type { Body, Sink } from "../../../http/body.ts";
import { type HttpError, messageOf } from "../../../http/error.ts";
import type { Fields } from "../../../http/fields.ts";
import { Code, FRAME_SIZE, Type, word } from "../../../http/h2/frames.ts";
import type { Line } from "../../../http/h2/hpack_reader.ts";
import { trailerBlock } from "../../../http/h2/hpack_writer.ts";
import { createReply } from "../../../http/reply.ts";
import { hasBody } from "../../../http/status.ts";
import { RemainingUpload } from "../../remaining_upload.ts";
import type { Carrier, HttpCall } from "../call.ts";
import { type BodyOwner, ResponseBody } from "./response_body.ts";
import { readResponseHead, readTrailers } from "./response_head.ts";

/** Why a stream closed before its response was whole. */
export interface Interruption {
  /** RFC 9113 8.7: a `refused` request was not acted on. One that was `lost` with its connection may have been. */
  readonly kind: "refused" | "lost" | "reset";
  readonly cause: string;
}

/** What a stream needs of its connection. */
export interface StreamOwner {
  readonly maxHeadSize: number;
  /** How much content the connection takes now. */
  readonly room: number;
  lingers: boolean;
  sendBlock(id: number, block: string, ended: boolean): void;
  sendData(id: number, content: Uint8Array, ended: boolean): void;
  /** Sends a frame that is neither a head nor content. */
  control(type: number, flags: number, id: number, payload: string): void;
  /** Asks for a call of `proceed` when there is room. */
  wait(stream: H2Stream): void;
  remove(stream: H2Stream): void;
}

const EMPTY = new Uint8Array(0);

export class H2Stream implements Carrier, Sink, BodyOwner {
  /** While it is `headOnly`, the reply has been given without a body, and content is dropped. */
  private response: "awaited" | "headOnly" | ResponseBody | "complete" = "awaited";
  private request: "open" | "ending" | "sent";
  private closed = false;
  private upload: Body | null = null;
  /** The upload's chunks that wait for a window or for the socket. The upload is paused while there are any. */
  private readonly queue: Uint8Array[] = [];
  private trailers = "";
  /** Set if the upstream has accepted the request before all of it was sent. */
  private remaining: RemainingUpload | null = null;

  /** `onClose` is called once. If the call is still pending then, its outcome is for `onClose` to decide. */
  constructor(
    private readonly session: StreamOwner,
    readonly id: number,
    /** How much content the upstream takes now. */
    public window: number,
    private readonly call: HttpCall,
    private readonly onClose: (interruption: Interruption | null) => void,
  ) {
    this.request = call.request.body === null ? "sent" : "open";
  }

  /** Sends what follows the head. */
  start(): void {
    const { call } = this;
    const { body } = call.request;
    call.carrier = this;
    if (body === null) return call.sent();
    const send = (): void => (this.upload = call.watch(body)).pipe(this);
    if (call.expectsContinue) call.awaitContinue(send);
    else send();
  }

  drop(): void {
    this.cancelled();
  }

  // The request's body.

  write(chunk: Uint8Array): boolean {
    if (this.closed) return false;
    if (chunk.length > 0) this.queue.push(chunk);
    return this.sendQueue();
  }

  end(trailers: Fields | null): void {
    if (this.closed) return;
    this.request = "ending";
    if (trailers !== null) this.trailers = trailerBlock(trailers);
    this.call.sent();
    if (this.sendQueue()) this.endRequest();
  }

  fail(error: HttpError): void {
    this.abort(Code.cancel, error);
  }

  /** A window has opened, or the socket has room. */
  proceed(): void {
    if (this.queue.length === 0 || !this.sendQueue()) return;
    if (this.request === "ending") this.endRequest();
    else this.upload!.resume();
  }

  // The response's body.

  grant(bytes: number): void {
    if (!this.closed) this.session.control(Type.windowUpdate, 0, this.id, word(bytes));
  }

  cancelled(): void {
    if (!this.closed) this.abort(Code.cancel, this.call.error(502, "the request was cancelled"));
  }

  // The upstream's frames.

  lines(lines: readonly Line[], ended: boolean): void {
    try {
      if (this.response === "awaited") this.readHead(lines, ended);
      else if (!ended) throw new Error("trailers do not end the stream");
      else this.endResponse(readTrailers(lines, this.session.maxHeadSize));
    } catch (error) {
      this.malformed(error);
    }
  }

  data(content: Buffer, cost: number, ended: boolean): void {
    try {
      if (this.response === "awaited") throw new Error("content came before the head");
      if (this.response instanceof ResponseBody) this.response.data(content, cost);
      if (ended && !this.closed) this.endResponse(null);
    } catch (error) {
      this.malformed(error);
    }
  }

  reset(code: number): void {
    const { response } = this;
    // A body that has its stated length is whole, though no END_STREAM said so.
    const whole = response instanceof ResponseBody && response.hasStatedLength ? response : null;
    if (code === Code.none && (whole !== null || response === "complete")) {
      // RFC 9113 8.1: the upstream needs no more of the request.
      this.endUpload(null);
      this.close(null);
      return whole?.end(null);
    }
    this.interrupt({ kind: code === Code.refused ? "refused" : "reset", cause: `reset the stream with code ${code}` });
  }

  interrupt(interruption: Interruption): void {
    const { response, call } = this;
    this.endUpload(call.error(502, interruption.cause));
    this.close(interruption);
    if (!(response instanceof ResponseBody)) return;
    response.fail(call.error(502, `${interruption.cause} in the middle of its answer`));
  }

  /** Gives whether all of it has gone. */
  private sendQueue(): boolean {
    const { queue, session } = this;
    while (queue.length > 0) {
      const chunk = queue[0]!;
      const size = Math.min(chunk.length, FRAME_SIZE, this.window, session.room);
      if (size <= 0) {
        session.wait(this);
        return false;
      }
      this.window -= size;
      this.remaining?.moved();
      session.sendData(this.id, chunk.subarray(0, size), false);
      if (size === chunk.length) queue.shift();
      else queue[0] = chunk.subarray(size);
    }
    return true;
  }

  private endRequest(): void {
    if (this.trailers === "") this.session.sendData(this.id, EMPTY, true);
    else this.session.sendBlock(this.id, this.trailers, true);
    this.request = "sent";
    this.upload = null;
    this.endUpload(null);
    if (this.response !== "complete") return;
    this.session.lingers = true;
    this.close(null);
  }

  private endUpload(error: HttpError | null): void {
    this.remaining?.end(error);
    this.remaining = null;
  }

  private readHead(lines: readonly Line[], ended: boolean): void {
    const { call } = this;
    const { status, fields, length } = readResponseHead(lines, this.session.maxHeadSize);
    if (status < 200) {
      if (ended) throw new Error("an interim response ends the stream");
      return call.interim(status, fields);
    }
    const bodiless = call.request.method === "HEAD" || !hasBody(status);
    if (ended && !bodiless && length) throw new Error("a body is shorter than its stated length");
    const response = ended || bodiless ? null : new ResponseBody(length, fields.has("trailer"), this);
    this.response = response ?? "headOnly";
    if (status < 300 && this.upload !== null) this.remaining = new RemainingUpload();
    if (ended) this.endResponse(null);
    call.reply(createReply(status, fields, response?.body ?? null), this.remaining ?? undefined);
  }

  private endResponse(trailers: Fields | null): void {
    const body = this.response instanceof ResponseBody ? this.response : null;
    if (body?.isShort) throw new Error("a body is shorter than its stated length");
    this.response = "complete";
    if (this.request === "sent") this.close(null);
    else if (this.remaining !== null) {
      const stalled = (): void => this.fail(this.call.error(504, "the request body stalled"));
      this.remaining.answered({ socket: null, stalled });
    } else {
      // The request was refused, or its body waited for a 100 Continue that will not come.
      this.session.control(Type.reset, 0, this.id, word(Code.cancel));
      this.close(null);
    }
    body?.end(trailers);
  }

  private malformed(error: unknown): void {
    this.abort(Code.protocol, this.call.error(502, `bad response: ${messageOf(error)}`));
  }

  private abort(code: number, error: HttpError): void {
    if (!this.closed) this.session.control(Type.reset, 0, this.id, word(code));
    this.endUpload(error);
    this.close(null);
    if (this.response instanceof ResponseBody) this.response.fail(error);
    this.call.fail(error);
  }

  private close(interruption: Interruption | null): void {
    if (this.closed) return;
    this.closed = true;
    this.queue.length = 0;
    this.call.carrier = null;
    this.session.remove(this);
    this.upload?.cancel();
    this.onClose(interruption);
  }
}
