// Sends requests on one HTTP/1.1 connection to an upstream.

import type { Buffer } from "node:buffer";
import { type Body, bytesBody } from "../../http/body.ts";
import { HttpError, messageOf } from "../../http/error.ts";
import type { Fields } from "../../http/fields.ts";
import { CHUNKED } from "../../http/h1/framing.ts";
import { HeadScanner } from "../../http/h1/head_scanner.ts";
import { OutgoingBody, type Sender } from "../../http/h1/outgoing_body.ts";
import { parseResponseHead, type ResponseHead } from "../../http/h1/response_head.ts";
import { createReply } from "../../http/reply.ts";
import { Tunnel } from "../../http/tunnel.ts";
import { Deadline } from "../../runtime/clock.ts";
import { ON_BUN } from "../../runtime/socket/network.ts";
import type { Receiver, Socket } from "../../runtime/socket/socket.ts";
import { spliceSockets } from "../../runtime/socket/zero_copy.ts";
import { causeOf } from "../dial.ts";
import { RemainingUpload } from "../remaining_upload.ts";
import type { Carrier, HttpCall } from "./call.ts";
import { RecyclingBody, type Source } from "./recycling_body.ts";
import { upstreamHead } from "./request_head.ts";
import type { HttpSettings } from "./settings.ts";

/** What a connection needs of its pool. */
export interface PoolHandle {
  readonly settings: HttpSettings;
  /** The call needs another connection. */
  repeat(call: HttpCall): void;
  /** The connection can carry another call. */
  release(connection: H1Connection): void;
  /** It is closed. Called once. */
  forget(connection: H1Connection): void;
}

/** Closing before the upstream says it will keeps a POST from meeting a connection that is just being closed. */
function idleLimitOf(fields: Fields): number {
  const announced = fields.get("keep-alive");
  const seconds = announced === undefined ? undefined : /timeout=(\d+)/i.exec(announced)?.[1];
  return seconds === undefined ? Infinity : Math.max(+seconds * 500, (+seconds - 1) * 1000);
}

/** One HTTP/1.1 connection to an upstream. It carries one call at a time, and is reused only after a clean end. */
export class H1Connection implements Receiver, Source, Sender, Carrier {
  private call: HttpCall | null = null;
  private incoming: RecyclingBody | null = null;
  private outgoing: OutgoingBody | null = null;
  private requestSent = false;
  /** The answer is a success, so the upstream is owed all of the request, even if it has answered early. */
  private accepted = false;
  private remaining: RemainingUpload | null = null;
  /** The call whose answer is complete while its body is still being sent. */
  private answered: HttpCall | null = null;
  private heard = false;
  private keepAlive = false;
  /** A head on it, if only an interim one, had to be mended, so it is not used again. */
  private sloppy = false;
  private reused = false;
  private open = true;
  private idleLimit: number | null = null;
  private readonly scanner = new HeadScanner("response");
  private readonly idleDeadline = new Deadline(this);

  constructor(private readonly socket: Socket, private readonly pool: PoolHandle) {}

  /** Begins to read. A first call goes before this, so that it hears of an upstream that has hung up already. */
  listen(): void {
    this.socket.attach(this);
  }

  carry(call: HttpCall): void {
    const { body } = call.request;
    this.idleDeadline.clear();
    this.call = call;
    this.requestSent = this.heard = this.accepted = false;
    call.carrier = this;
    let head: string;
    try {
      head = upstreamHead(call.request);
    } catch (error) {
      return call.fail(error as HttpError);
    }
    if (body === null || body.whole !== null) {
      this.socket.writeText(head, body === null ? null : body.whole);
      this.sent();
    } else if (call.expectsContinue) {
      this.socket.writeText(head);
      call.awaitContinue(() => this.sendBody("", call.watch(body, this.socket)));
    } else this.sendBody(head, call.watch(body, this.socket));
  }

  rest(): void {
    this.reused = true;
    this.idleDeadline.set(Math.min(this.pool.settings.keepAlive, this.idleLimit ?? Infinity));
  }

  close(): void {
    this.shut(null);
  }

  expired(): void {
    this.close();
  }

  drop(call: HttpCall): void {
    if (call === this.answered) return this.breakOff(call.error(502, "the client left"));
    // The last byte of a reply can end its exchange before `finish` has run.
    if (call === this.call && !this.incoming?.complete) this.breakOff(new HttpError(502, "the request was cancelled"));
  }

  // The request's body.

  sent(): void {
    this.outgoing = null;
    this.requestSent = true;
    this.call?.sent();
    this.remaining?.end(null);
    this.remaining = null;
    if (this.answered !== null) this.close();
  }

  wrote(): void {
    this.remaining?.moved();
  }

  broke(error: HttpError): void {
    this.breakOff(error);
  }

  drained(): void {
    this.outgoing?.drained();
  }

  // The reply's body.

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  wanted(): void {}

  readOn(page: Buffer): number {
    const size = this.socket.readWaiting?.(page) ?? 0;
    if (size > 0) this.received(page.subarray(0, size));
    return size;
  }

  spliceTo(socket: number, limit: number): ReturnType<typeof spliceSockets> {
    const own = this.socket.bareForReading?.() ?? -1;
    return own < 0 ? null : spliceSockets(own, socket, limit);
  }

  cancelled(): void {
    if (!this.incoming?.complete) this.close();
  }

  // The socket.

  received(chunk: Buffer): void {
    const call = this.call;
    // Bytes that nobody asked for must never be read as the next client's answer.
    if (call === null) return this.close();
    this.heard = true;
    try {
      if (this.incoming === null) this.readHeads(call, chunk);
      else this.readBody(this.incoming, chunk, 0);
    } catch (error) {
      if (this.call === call) this.breakOff(call.error(502, `bad response: ${messageOf(error)}`));
    }
  }

  ended(): void {
    if (this.incoming?.endsAtClose) this.incoming.eof();
    if (this.call !== null && this.incoming?.complete) this.finish(this.call, false);
    // An upstream that has no more to say may still be reading.
    if (this.answered === null) this.closed(null);
  }

  closed(error: Error | null): void {
    const call = this.call;
    if (call === null) return this.close();
    if (this.reused && !this.heard && call.repeatable) {
      this.close();
      return this.pool.repeat(call);
    }
    const moment = this.incoming === null ? "before its answer" : "in the middle of its answer";
    this.breakOff(call.error(502, `${error === null ? "closed the connection" : causeOf(error)} ${moment}`));
  }

  private sendBody(head: string, body: Body): void {
    this.outgoing = new OutgoingBody(this.socket, head, body, body.length ?? CHUNKED, this);
    this.outgoing.start();
  }

  private readHeads(call: HttpCall, chunk: Buffer): void {
    for (let at = 0; at < chunk.length && this.call === call;) {
      at = this.scanner.scan(chunk, at, this.pool.settings.maxHeadSize);
      if (at < 0) return;
      const head = parseResponseHead(this.scanner.take(), call.request.method);
      this.sloppy ||= head.sloppy;
      if (head.status >= 200) return this.begin(call, head, chunk, at);
      if (head.status === 101) return this.switchProtocols(call, head.fields, chunk.subarray(at));
      call.interim(head.status, head.fields);
    }
  }

  private begin(call: HttpCall, head: ResponseHead, chunk: Buffer, at: number): void {
    const { status, fields, framing } = head;
    this.keepAlive = head.keepAlive && !this.sloppy;
    this.accepted = status < 300;
    const upload = this.accepted && this.outgoing !== null ? this.remaining = new RemainingUpload() : undefined;
    this.idleLimit ??= idleLimitOf(fields);
    if (framing >= 0 && chunk.length - at >= framing) {
      // All of it is here, which spares the stream, and frees the connection before the client has read a byte.
      this.finish(call, chunk.length - at === framing);
      return call.reply(
        createReply(status, fields, framing === 0 ? null : bytesBody(chunk.subarray(at, at + framing))),
        upload,
      );
    }
    const incoming = this.incoming = new RecyclingBody(framing, this);
    this.readBody(incoming, chunk, at);
    call.reply(createReply(status, fields, incoming), upload);
  }

  private readBody(incoming: RecyclingBody, chunk: Buffer, from: number): void {
    const end = incoming.feed(chunk, from);
    if (incoming.sloppy) this.keepAlive = false;
    if (incoming.complete && this.call !== null) this.finish(this.call, end === chunk.length);
    // Only Bun makes a buffer for each read.
    if (ON_BUN) incoming.adopt(chunk);
  }

  private finish(call: HttpCall, nothingFollows: boolean): void {
    this.call = this.incoming = null;
    if (this.remaining !== null) {
      this.answered = call;
      this.socket.resume();
      const stalled = (): void => this.breakOff(call.error(504, "the request body stalled"));
      return this.remaining.answered({ socket: this.socket, stalled });
    }
    call.carrier = null;
    if (!(nothingFollows && this.keepAlive && this.requestSent) || this.socket.backlog > 0) return this.close();
    this.reused = true;
    this.socket.resume();
    this.pool.release(this);
  }

  private switchProtocols(call: HttpCall, fields: Fields, early: Buffer): void {
    const asked = call.request.upgrade ? call.request.fields.get("upgrade")?.toLowerCase() ?? "" : "";
    const given = fields.get("upgrade")?.toLowerCase();
    if (!given || !asked.split(",").some((protocol) => protocol.trim() === given) || !this.requestSent) {
      return this.breakOff(call.error(502, "switched to a protocol that was not asked for"));
    }
    this.call = null;
    this.open = false;
    const tunnel = new Tunnel(this.socket, early, () => this.pool.forget(this));
    call.carrier = { drop: () => tunnel.cancel() };
    call.reply({ status: 101, fields, body: tunnel, tunnel: (fromClient) => tunnel.send(fromClient) });
  }

  private breakOff(error: HttpError): void {
    const { call, incoming } = this;
    this.shut(error);
    incoming?.fail(error);
    call?.fail(error);
  }

  private shut(error: HttpError | null): void {
    if (!this.open) return;
    const call = this.call ?? this.answered;
    const delivering = this.accepted && this.requestSent && this.call === null && error === null;
    this.open = false;
    this.call = this.answered = null;
    this.idleDeadline.clear();
    // The end of an accepted request may still wait in the socket.
    if (delivering) this.socket.close();
    else this.socket.destroy();
    this.outgoing?.cancel();
    this.remaining?.end(error ?? call!.error(502, "the connection closed"));
    this.remaining = null;
    this.pool.forget(this);
  }
}
