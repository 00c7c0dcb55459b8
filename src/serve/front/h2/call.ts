// Serves one HTTP/2 stream.

import { type Caller, Exchange } from "../../../graph/exchange.ts";
import type { Body, Sink } from "../../../http/body.ts";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import { Fields } from "../../../http/fields.ts";
import type { FrameBuffer } from "../../../http/h2/frame_buffer.ts";
import { Code, Flag, FRAME_SIZE, Type, word } from "../../../http/h2/frames.ts";
import { responseBlock, trailerBlock } from "../../../http/h2/hpack_writer.ts";
import { ABORTED, createReply, type Reply } from "../../../http/reply.ts";
import type { Limits } from "../../../http/server_settings.ts";
import { hasBody } from "../../../http/status.ts";
import { type Deadline, timeLimit } from "../../../runtime/clock.ts";
import type { Socket } from "../../../runtime/socket/socket.ts";
import { type Writer, WriteTimer } from "../../../runtime/socket/write_timer.ts";
import { H2_LIMITS } from "../limits.ts";
import { type ListenerState, type ResponseWriter, statedLength } from "../listener_state.ts";
import { bodyWaitOf, type H2Request } from "./read_request.ts";
import { STREAM_SHARE } from "./reply_budget.ts";
import { H2Upload, type StreamFlowControl } from "./upload.ts";
import type { Waiter, WriteScheduler } from "./write_scheduler.ts";

/** The connection, as one of its streams sees it. */
export interface H2ConnectionHandle {
  readonly info: Connection;
  readonly listenerState: ListenerState;
  readonly frames: FrameBuffer;
  readonly scheduler: WriteScheduler;
  /** The content that waits in its streams has grown or shrunk. This may end the connection. */
  hold(change: number): void;
  release(bytes: number): void;
  sendReset(id: number, code: number): void;
  finished(call: H2Call, complete: boolean): void;
  /** Gives up the descriptor at once, unless a stream is still open. */
  closeIfIdle(): void;
}

/** One HTTP/2 stream, from its request's head to the end of its reply. */
export class H2Call implements Caller, ResponseWriter, Sink, StreamFlowControl, Waiter, Writer {
  readonly upload: H2Upload | null = null;
  private readonly exchange: Exchange;
  private readonly expectsContinue: boolean = false;
  private readonly opensWebSocket: boolean;
  isTunnel = false;
  private reply: Reply | null = null;
  private source: Body | null = null;
  /** What the source has given and the windows have not let out. */
  private queue: Uint8Array[] = [];
  /** How much of that the connection has been told of. */
  queued = 0;
  private given = 0;
  private bytesSent = 0;
  /** Set when the source has ended: its trailers as a field block, or "". */
  private ending: string | null = null;
  private ownLimits: Partial<Limits> | null = null;
  private rateTimer: WriteTimer | null = null;
  private total: Deadline | null = null;
  /** Runs while the request is held to see whether it has a body. */
  private bodyWait: Deadline | null = null;
  /** The exchange is over. The stream is closed a little later if the client is still sending. */
  private over = false;
  private closed = false;

  constructor(
    private readonly parent: H2ConnectionHandle,
    readonly id: number,
    public window: number,
    request: H2Request,
    ended: boolean,
  ) {
    this.opensWebSocket = request.opensWebSocket;
    if (!ended) {
      this.upload = new H2Upload(this, request.length, parent.listenerState.limits);
      this.expectsContinue = request.fields.get("expect")?.toLowerCase() === "100-continue";
      if (!request.opensWebSocket) request.body = this.upload.body;
    }
    this.exchange = new Exchange(request, parent.info, this);
  }

  get socket(): Socket {
    return this.parent.frames.socket;
  }

  open(): void {
    const wait = this.exchange.body === null
      ? 0
      : bodyWaitOf({ ...this.exchange.original, length: this.exchange.body.length });
    if (wait === 0) this.start();
    else this.bodyWait = timeLimit(wait, () => this.start());
  }

  /** A frame of the request's body has come. */
  uploadAdvanced(): void {
    const upload = this.upload!;
    if (this.bodyWait === null || (upload.bytes === 0 && !upload.ended)) return;
    if (upload.empty) this.exchange.body = null;
    this.start();
  }

  private start(): void {
    this.bodyWait?.clear();
    this.bodyWait = null;
    const listenerState = this.parent.listenerState;
    if (listenerState.limits.write > 0) this.total = timeLimit(listenerState.limits.write, () => this.abort());
    listenerState.answer(this.exchange, this);
  }

  limitRead(milliseconds: number): void {
    this.upload?.limit(milliseconds);
  }

  limitStalls(limits: Partial<Limits>): void {
    this.ownLimits = { ...this.ownLimits, ...limits };
    this.upload?.watch.pace(limits);
  }

  limitWrite(milliseconds: number): void {
    if (this.over) return;
    this.total?.clear();
    this.total = timeLimit(milliseconds, () => this.abort());
  }

  interim(status: number, fields: Fields): void {
    if (status >= 102 && status <= 199 && this.parent.frames.room) this.inform(status, fields);
  }

  sendContinue(): void {
    if (this.expectsContinue) this.inform(100, new Fields());
  }

  release(bytes: number): void {
    this.parent.release(bytes);
  }

  growWindow(bytes: number): void {
    if (!this.closed) this.parent.frames.frame(Type.windowUpdate, 0, this.id, word(bytes));
  }

  received(): void {
    if (this.over) this.close(true);
  }

  send(reply: Reply): void {
    const { status, fields, body } = reply;
    if (this.opensWebSocket && status === 101 && !this.over) return this.openTunnel(reply);
    if (this.opensWebSocket && status >= 200 && status < 300) {
      // To this client any 2xx would say that its WebSocket is open.
      body?.cancel();
      return this.send(createReply(502));
    }
    if (this.over || status === ABORTED || status === 101) {
      body?.cancel();
      if (this.over) return;
      if (status === 101) return this.send(createReply(502));
      this.reply = reply;
      return this.abort();
    }
    this.reply = reply;
    this.upload?.replying();
    const bare = this.exchange.original.method === "HEAD" || !hasBody(status);
    const length = bare ? statedLength(reply) : body === null ? 0 : body.length;
    const ended = bare || body === null || body.whole?.length === 0;
    // gRPC gives a status without a message in a lone head, which is then read as trailers.
    const block = responseBlock(status, fields, ended && fields.has("grpc-status") ? null : length);
    this.parent.frames.block(this.id, block, ended);
    if (ended) {
      body?.cancel();
      return this.finish();
    }
    this.source = body;
    if (body.whole === null) return body.pipe(this);
    this.queue.push(body.whole);
    this.ending = "";
    this.pump();
  }

  private openTunnel(reply: Reply): void {
    this.reply = reply;
    this.isTunnel = true;
    this.total?.clear();
    this.upload!.watch.stop();
    reply.fields.delete("sec-websocket-accept");
    this.parent.frames.block(this.id, responseBlock(200, reply.fields, null), false);
    this.source = reply.body;
    reply.tunnel!(this.upload!.body);
    reply.body?.pipe(this);
    this.parent.listenerState.notifyIfDone();
  }

  write(chunk: Uint8Array): boolean {
    if (this.over || chunk.length === 0) return !this.over;
    this.given += chunk.length;
    if (this.given > (this.source!.length ?? Infinity)) {
      this.fail(new HttpError(502, "a body is longer than its stated length"));
      return false;
    }
    this.queue.push(chunk);
    return this.pump();
  }

  end(trailers: Fields | null): void {
    if (this.given < (this.source!.length ?? 0)) {
      return this.fail(new HttpError(502, "a body is shorter than its stated length"));
    }
    this.ending = trailers === null ? "" : trailerBlock(trailers);
    this.pump();
  }

  fail(error: HttpError): void {
    this.exchange.error ??= error;
    this.abort();
  }

  /** A window has grown, or the connection has room again. */
  proceed(): void {
    if (this.queue.length > 0 && this.pump()) this.source!.resume();
  }

  awaitsWindow(): boolean {
    return true;
  }

  held(): number {
    return this.queued;
  }

  stalled(shed: boolean): void {
    this.abort();
    if (shed) this.parent.closeIfIdle();
  }

  abort(code: number = Code.internal): void {
    if (!this.closed) this.parent.sendReset(this.id, code);
    this.close(false);
  }

  close(complete: boolean): void {
    if (this.closed) return;
    this.closed = true;
    this.bodyWait?.clear();
    this.endExchange(complete);
    this.total?.clear();
    this.parent.finished(this, complete);
    if (this.parent.listenerState.closing) this.parent.listenerState.notifyIfDone();
  }

  private inform(status: number, fields: Fields): void {
    if (!this.over && this.reply === null) {
      this.parent.frames.block(this.id, responseBlock(status, fields, null), false);
    }
  }

  /** Sends what the windows allow, and says whether the source may give more. */
  private pump(): boolean {
    const { parent, queue } = this;
    if (this.over) return false;
    while (queue.length > 0) {
      const chunk = queue[0]!;
      const size = Math.min(chunk.length, this.window, parent.scheduler.window, FRAME_SIZE);
      if (size <= 0 || !parent.frames.room) return this.wait();
      if (size === chunk.length) queue.shift();
      else queue[0] = chunk.subarray(size);
      const last = queue.length === 0 && this.ending === "";
      parent.frames.data(this.id, size === chunk.length ? chunk : chunk.subarray(0, size), last);
      this.window -= size;
      parent.scheduler.sent(size);
      this.bytesSent += size;
      this.rateTimer?.moved(size);
      if (last) {
        this.finish();
        return false;
      }
    }
    this.rest();
    if (this.ending === null) return true;
    if (this.ending === "") parent.frames.frame(Type.data, Flag.endStream, this.id);
    else parent.frames.block(this.id, this.ending, true);
    this.finish();
    return false;
  }

  private wait(): false {
    const { listenerState, scheduler } = this.parent;
    if (this.window > 0) {
      this.rateTimer?.rest();
      scheduler.join(this);
    } else {
      scheduler.leave(this);
      const { writeIdle, writeMinRate } = listenerState.limitsWith(this.ownLimits);
      (this.rateTimer ??= new WriteTimer(this, writeIdle, writeMinRate))
        .wait();
    }
    // The rest of a chunk keeps all of it alive, so the count goes down only when the queue is empty.
    const queued = (this.source!.whole?.length ?? this.given) - this.bytesSent;
    this.hold(Math.max(this.queued, Math.min(queued, STREAM_SHARE)));
    return false;
  }

  /** Nothing waits to be sent. */
  private rest(): void {
    this.rateTimer?.rest();
    this.parent.scheduler.leave(this);
    this.hold(0);
  }

  private hold(bytes: number): void {
    const change = bytes - this.queued;
    this.queued = bytes;
    if (change !== 0) this.parent.hold(change);
  }

  private finish(): void {
    const { pendingUpload } = this.exchange;
    if (pendingUpload !== null) {
      this.rest();
      return void pendingUpload.then(() => this.closed || this.finish());
    }
    if (this.upload?.ended !== false) return this.close(true);
    this.endExchange(true);
    // RFC 9113 8.1 lets us stop a client that is still sending. Not at once, or curl loses the answer.
    this.total = timeLimit(H2_LIMITS.linger, () => this.abort(Code.none));
  }

  private endExchange(complete: boolean): void {
    if (this.over) return;
    this.over = true;
    this.queue = [];
    this.rest();
    this.total?.clear();
    this.parent.listenerState.endExchange(this.exchange, this.reply, complete, this.upload?.bytes ?? 0, this.bytesSent);
    this.upload?.abandon();
    if (!complete) this.source?.cancel();
  }
}
