// Serves the requests of one HTTP/1.1 connection, in order.

import { Buffer } from "node:buffer";
import { Deadline } from "../../../runtime/clock.ts";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import { Fields } from "../../../http/fields.ts";
import { HeadScanner } from "../../../http/h1/head_scanner.ts";
import { responseHead } from "../../../http/h1/head_writer.ts";
import { parseRequestHead, type RequestHead } from "../../../http/h1/request_head.ts";
import { UNLISTED } from "../../../runtime/indexed_set.ts";
import type { Receiver, Socket } from "../../../runtime/socket/socket.ts";
import { Tunnel } from "../../../http/tunnel.ts";
import { HALF_CLOSE_GRACE, LAST_HEAD } from "../limits.ts";
import type { ClientConnection, ListenerState } from "../listener_state.ts";
import { Call, type H1ConnectionHandle } from "./call.ts";
import { LingeringClose } from "../lingering_close.ts";
import { holdHead, releaseHead } from "../head_budget.ts";
import { Upload } from "./upload.ts";

/** Reading goes on during a request, to see the client leave, until this much of later requests has come. */
const READ_AHEAD = 16_384;

/** Reads the requests of an HTTP/1.1 connection, and serves them one after another. */
export class H1Connection implements Receiver, ClientConnection, H1ConnectionHandle {
  place: number = UNLISTED;
  tunnelled = false;
  private readonly scanner = new HeadScanner("request");
  private readonly deadline: Deadline = new Deadline(this);
  private unread: Buffer | null = null;
  private offset = 0;
  /** The request that is being answered, and the body that is being read. Either can outlast the other. */
  private call: Call | null = null;
  private upload: Upload | null = null;
  private used = false;
  private advancing = false;
  private peerEnded = false;
  private over = false;

  constructor(readonly socket: Socket, readonly info: Connection, readonly listenerState: ListenerState) {
    listenerState.clients.add(this);
    this.allow(listenerState.closing ? LAST_HEAD : listenerState.limits.readHeader);
    socket.attach(this);
  }

  get idle(): boolean {
    return this.used && this.call === null && !this.scanner.started;
  }

  received(chunk: Buffer): void {
    this.unread = this.unread === null ? chunk : Buffer.concat([this.unread.subarray(this.offset), chunk]);
    this.offset = 0;
    this.advance();
  }

  ended(): void {
    this.peerEnded = true;
    this.active();
    this.advance();
  }

  drained(): void {
    this.active();
    this.call?.drained();
  }

  closed(): void {
    this.destroy();
  }

  expired(): void {
    if (this.call?.blocked) return;
    if (this.scanner.started) this.socket.writeText(responseHead(408, new Fields(), 0, "close"));
    this.abort(false);
  }

  drain(): void {
    if (this.call !== null) return;
    if (this.used && !this.scanner.started && !this.listenerState.lingers) this.closeGracefully();
    else this.deadline.set(LAST_HEAD);
  }

  destroy(): void {
    this.socket.destroy();
    this.abort(false);
  }

  active(): void {
    if (this.peerEnded && !this.over) this.deadline.set(HALF_CLOSE_GRACE);
  }

  finished(keepAlive: boolean): void {
    this.call = null;
    const { closing, lingers } = this.listenerState;
    if (!keepAlive || (closing && !lingers)) return this.closeGracefully();
    if (this.peerEnded) this.active();
    else if (closing) this.allow(LAST_HEAD);
    else this.allow(this.upload === null ? this.listenerState.limits.idle : this.listenerState.limits.readHeader);
    this.socket.resume();
    this.advance();
  }

  abort(reset: boolean): void {
    if (reset) this.socket.destroy(true);
    else this.socket.close();
    const call = this.call;
    if (!this.retire()) return;
    call?.abandon();
    this.listenerState.leave(this);
  }

  upgrade(onClosed: (orderly: boolean) => void): Tunnel {
    const early = this.unread?.subarray(this.offset) ?? null;
    this.unread = null;
    this.tunnelled = true;
    this.deadline.clear();
    const tunnel = new Tunnel(this.socket, early, (orderly) => {
      onClosed(orderly);
      this.abort(false);
    });
    if (this.peerEnded) tunnel.ended();
    this.listenerState.notifyIfDone();
    return tunnel;
  }

  /** A loop and a flag, so that a run of pipelined requests with replies at hand does not grow the stack. */
  private advance(): void {
    if (this.advancing) return;
    this.advancing = true;
    try {
      while (this.unread !== null && this.step(this.unread));
      if (this.peerEnded && this.unread === null && !this.over) this.endInput();
    } catch (error) {
      this.listenerState.fault(error);
      this.destroy();
    }
    this.advancing = false;
  }

  private step(chunk: Buffer): boolean {
    const upload = this.upload;
    if (upload !== null) {
      this.consume(chunk, upload.feed(chunk, this.offset));
      if (upload.complete) this.upload = null;
      if (this.call !== null || this.over) return true;
      if (upload.complete) this.allow(this.listenerState.limits.idle);
      else if (upload.broken) this.closeGracefully();
    } else if (this.call === null) {
      this.readHead(chunk);
    } else {
      if (chunk.length - this.offset > READ_AHEAD) this.socket.pause();
      return false;
    }
    return true;
  }

  private readHead(chunk: Buffer): void {
    const { scanner, listenerState } = this;
    const continued = scanner.started;
    let head: RequestHead;
    let end: number;
    try {
      end = scanner.scan(chunk, this.offset, listenerState.limits.maxHeaderSize);
      if (end < 0) return this.awaitHead(continued);
      head = parseRequestHead(scanner.take());
    } catch (error) {
      return this.refuse(error);
    }
    if (continued) releaseHead(this);
    if (!this.peerEnded) this.deadline.clear();
    this.used = true;

    const framing = head.framing ?? 0;
    // A body that came with its head needs no stream, and can be sent again if an upstream fails.
    const whole = framing > 0 && end + framing <= chunk.length ? chunk.subarray(end, end + framing) : null;
    const upload = framing !== 0 && whole === null ? new Upload(this.socket, head, listenerState.limits) : null;
    this.consume(chunk, upload === null ? end + framing : upload.feed(chunk, end));
    if (upload?.complete === false) this.upload = upload;
    this.call = new Call(this, head, whole, upload);
    this.call.start();
  }

  private awaitHead(continued: boolean): void {
    this.unread = null;
    if (!this.scanner.started) return;
    if (!continued && this.used) this.allow(this.listenerState.limits.readHeader);
    holdHead(this, this.scanner.held);
  }

  private consume(chunk: Buffer, end: number): void {
    this.offset = end;
    if (end === chunk.length) this.unread = null;
  }

  private endInput(): void {
    if (this.call === null) this.closeGracefully();
    else this.upload?.eof();
  }

  private refuse(error: unknown): void {
    if (!(error instanceof HttpError)) throw error;
    this.listenerState.refused("refused a request", this.info.remoteAddress, error);
    const text = `${error.status}: ${error.message}\n`;
    const fields = Fields.of(["Content-Type", "text/plain; charset=utf-8"]);
    this.socket.writeText(responseHead(error.status, fields, text.length, "close") + text);
    this.closeGracefully();
  }

  /** Closes so that the client gets all that was written. */
  private closeGracefully(): void {
    const listening = !this.peerEnded && (this.upload !== null || this.unread !== null);
    if (!this.retire()) return;
    if (listening || this.socket.backlog > 0) new LingeringClose(this.socket, this.listenerState, listening);
    else this.socket.close();
    this.listenerState.leave(this);
  }

  private retire(): boolean {
    if (this.over) return false;
    this.over = true;
    this.unread = this.call = null;
    this.deadline.clear();
    this.scanner.abandon();
    releaseHead(this);
    return true;
  }

  private allow(milliseconds: number): void {
    if (milliseconds === 0) this.deadline.clear();
    else this.deadline.set(milliseconds);
  }
}
