// Serves one HTTP/1.1 request.

import { type Caller, Exchange } from "../../../graph/exchange.ts";
import { type Body, bytesBody } from "../../../http/body.ts";
import type { Connection } from "../../../http/connection.ts";
import type { HttpError } from "../../../http/error.ts";
import type { Fields } from "../../../http/fields.ts";
import { CHUNKED, type Framing, hasConnectionOption, UNTIL_CLOSE } from "../../../http/h1/framing.ts";
import { responseHead } from "../../../http/h1/head_writer.ts";
import { OutgoingBody, type Sender } from "../../../http/h1/outgoing_body.ts";
import type { RequestHead } from "../../../http/h1/request_head.ts";
import { ABORTED, createReply, type Reply } from "../../../http/reply.ts";
import type { Limits } from "../../../http/server_settings.ts";
import { hasBody } from "../../../http/status.ts";
import type { Tunnel } from "../../../http/tunnel.ts";
import { type Deadline, timeLimit } from "../../../runtime/clock.ts";
import type { Socket } from "../../../runtime/socket/socket.ts";
import { type Writer, WriteTimer } from "../../../runtime/socket/write_timer.ts";
import { errorReply, type ListenerState, type ResponseWriter, statedLength } from "../listener_state.ts";
import type { Upload } from "./upload.ts";

/** The connection, as one of its requests sees it. */
export interface H1ConnectionHandle {
  readonly socket: Socket;
  readonly info: Connection;
  readonly listenerState: ListenerState;
  /** Part of a reply was written. */
  active(): void;
  finished(keepAlive: boolean): void;
  /** Closes with the reply unfinished. */
  abort(reset: boolean): void;
  upgrade(onClosed: (orderly: boolean) => void): Tunnel;
}

/** Interim responses have no backpressure, so they are dropped for a client that is this far behind. */
const INTERIM_BACKLOG = 65_536;

/** One HTTP/1.1 request, from its head to the end of its reply. */
export class Call implements Caller, ResponseWriter, Sender, Writer {
  /** Whether the reply waits for the client to read. */
  blocked = false;
  private readonly exchange: Exchange;
  private reply: Reply | null = null;
  private outgoing: OutgoingBody | null = null;
  private tunnel: Tunnel | null = null;
  private framing: Framing | null = null;
  private keepAlive: boolean;
  private written = false;
  private wholeSent = 0;
  private ownLimits: Partial<Limits> | null = null;
  private rateTimer: WriteTimer | null = null;
  private total: Deadline | null = null;
  private over = false;

  constructor(
    private readonly parent: H1ConnectionHandle,
    private readonly head: RequestHead,
    private readonly whole: Uint8Array | null,
    private readonly upload: Upload | null,
  ) {
    const { method, target, host, protocol, fields } = head;
    const body = whole !== null ? bytesBody(whole) : upload?.body ?? null;
    this.exchange = new Exchange({ method, target, host, protocol, fields, body }, parent.info, this);
    this.keepAlive = head.keepAlive;
  }

  get socket(): Socket {
    return this.parent.socket;
  }

  start(): void {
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
    const socket = this.parent.socket;
    if (this.over || this.reply !== null || this.head.protocol === "HTTP/1.0" || status < 102 || status > 199) return;
    if (socket.backlog < INTERIM_BACKLOG) socket.writeText(responseHead(status, fields, null, ""));
  }

  send(reply: Reply): void {
    if (this.over || reply.status === ABORTED) {
      reply.body?.cancel();
      if (this.over) return;
      this.reply = reply;
      return this.abort();
    }
    if (reply.status === 101) return this.switchProtocols(reply);
    this.reply = reply;
    if (this.upload?.replying(this.exchange.pendingUpload !== null) === false || this.parent.listenerState.closing) {
      this.keepAlive = false;
    }
    const body = reply.body;
    if (this.head.method === "HEAD" || !hasBody(reply.status)) {
      const length = statedLength(reply);
      body?.cancel();
      this.sendWhole(this.headOf(reply, length), null);
    } else if (body === null || body.whole !== null) {
      this.sendWhole(this.headOf(reply, body?.whole?.length ?? 0), body?.whole ?? null);
    } else {
      this.sendStream(reply, body);
    }
  }

  wrote(bytes: number, room: boolean): void {
    this.parent.active();
    if (room && this.rateTimer === null) return;
    const { writeIdle, writeMinRate } = this.parent.listenerState.limitsWith(this.ownLimits);
    this.rateTimer ??= new WriteTimer(this, writeIdle, writeMinRate);
    this.rateTimer.moved(writeMinRate === 0 ? 0 : bytes);
    this.blocked = !room;
    if (!room && !this.over) this.rateTimer.wait();
  }

  drained(): void {
    this.blocked = false;
    this.rateTimer?.rest();
    if (this.written) this.sent();
    else this.outgoing?.drained();
  }

  /** The next request waits until the socket has room, or a client that never reads could fill our memory. */
  sent(): void {
    this.written = true;
    const { pendingUpload } = this.exchange;
    if (pendingUpload !== null) return void pendingUpload.then(() => this.uploaded());
    if (!this.blocked && this.endExchange(true)) this.parent.finished(this.keepAlive);
  }

  broke(error: HttpError): void {
    this.exchange.error ??= error;
    if (this.outgoing?.begun) return this.abort();
    this.outgoing = null;
    this.send(errorReply(error));
  }

  held(): number {
    return this.socket.backlog;
  }

  stalled(): void {
    this.parent.abort(true);
  }

  /** The connection is gone. */
  abandon(): void {
    if (!this.endExchange(false)) return;
    this.outgoing?.cancel();
    this.tunnel?.destroy();
  }

  /** Where a close is what ends the body, only a reset can say that it is not whole. */
  abort(): void {
    this.parent.abort(this.framing === UNTIL_CLOSE);
  }

  /** The upstream that answered early has read the body, or all that it will. */
  private uploaded(): void {
    if (this.upload?.complete === false) this.keepAlive = false;
    this.sent();
  }

  private headOf(reply: Reply, framing: Framing | null): string {
    this.framing = framing;
    if (framing === UNTIL_CLOSE || hasConnectionOption(reply.fields, "close")) this.keepAlive = false;
    const connection = !this.keepAlive ? "close" : this.head.protocol === "HTTP/1.0" ? "keep-alive" : "";
    return responseHead(reply.status, reply.fields, framing, connection);
  }

  private sendWhole(head: string, content: Uint8Array | null): void {
    this.wholeSent = content?.length ?? 0;
    this.wrote(this.wholeSent, this.parent.socket.writeText(head, content));
    this.sent();
  }

  private sendStream(reply: Reply, body: Body): void {
    const framing = body.length ?? (this.head.protocol === "HTTP/1.0" ? UNTIL_CLOSE : CHUNKED);
    this.outgoing = new OutgoingBody(this.parent.socket, this.headOf(reply, framing), body, framing, this);
    this.outgoing.start();
  }

  private switchProtocols(reply: Reply): void {
    // Bytes of the request's body must not be taken for the new protocol's.
    if (this.upload?.complete === false) {
      reply.body?.cancel();
      return this.send(createReply(502));
    }
    this.reply = reply;
    this.total?.clear();
    this.parent.socket.writeText(responseHead(101, reply.fields, null, "Upgrade"));
    const tunnel = this.tunnel = this.parent.upgrade((orderly) => this.endExchange(orderly));
    reply.tunnel?.(tunnel);
    tunnel.send(reply.body ?? bytesBody(""));
  }

  private endExchange(complete: boolean): boolean {
    if (this.over) return false;
    this.over = true;
    this.rateTimer?.rest();
    this.total?.clear();
    const read = (this.whole?.length ?? this.upload?.body.bytes ?? 0) + (this.tunnel?.bytesRead ?? 0);
    const sent = this.tunnel?.bytesSent ?? this.outgoing?.bytes ?? this.wholeSent;
    this.parent.listenerState.endExchange(this.exchange, this.reply, complete, read, sent);
    this.upload?.abandon();
    return true;
  }
}
