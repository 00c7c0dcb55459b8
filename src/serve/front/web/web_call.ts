// Serves one web Request.

import { type Caller, Exchange } from "../../../graph/exchange.ts";
import type { Body } from "../../../http/body.ts";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import { isConnectionField, safeValue } from "../../../http/field_rules.ts";
import { type Fields, isToken } from "../../../http/fields.ts";
import { ABORTED, createReply, type MaybePromise, type Reply } from "../../../http/reply.ts";
import type { Limits } from "../../../http/server_settings.ts";
import { hasBody } from "../../../http/status.ts";
import { Deadline, timeLimit } from "../../../runtime/clock.ts";
import { UNLISTED } from "../../../runtime/indexed_set.ts";
import { type Writer, WriteTimer } from "../../../runtime/socket/write_timer.ts";
import { type ClientConnection, type ListenerState, type ResponseWriter, statedLength } from "../listener_state.ts";
import { readRequest, type WebRequest } from "./read_request.ts";
import { WebUpload } from "./web_upload.ts";
import { type Bridge, bridgeWebSocket } from "./websocket_deno.ts";

/** Watching for the client to leave costs a good part of a quick request, so it starts after this long. */
const WATCH_AFTER = 100;
const HIGH_WATER = 65_536;
/** Deno prints what a response's stream fails with, so this is a line of text and not an `Error`. */
const CUT = "a response was cut off";

/** Serves one `Request`. */
export function answerRequest(
  request: Request,
  info: Connection,
  listenerState: ListenerState,
): MaybePromise<Response> {
  try {
    return new WebCall(request, readRequest(request, listenerState.limits.maxHeaderSize), info, listenerState).start();
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    listenerState.refused("refused a request", info.remoteAddress, error);
    return new Response(`${error.status}: ${error.message}\n`, { status: error.status });
  }
}

export class WebCall implements Caller, ResponseWriter, ClientConnection, Writer {
  place: number = UNLISTED;
  readonly socket = null;
  private readonly exchange: Exchange;
  private readonly upload: WebUpload | null = null;
  private reply: Reply | null = null;
  private response: Response | null = null;
  private resolve: ((response: Response) => void) | null = null;
  private stream: ReadableStreamDefaultController<Uint8Array> | null = null;
  private bridge: Bridge | null = null;
  private watch: Deadline | null = null;
  private ownLimits: Partial<Limits> | null = null;
  private rateTimer: WriteTimer | null = null;
  private total: Deadline | null = null;
  private bytesSent = 0;
  private over = false;

  constructor(
    private readonly request: Request,
    incoming: WebRequest,
    info: Connection,
    private readonly listenerState: ListenerState,
  ) {
    const length = incoming.fields.get("content-length");
    const stream = incoming.mayHaveBody && length !== "0" ? request.body : null;
    if (stream !== null) {
      this.upload = new WebUpload(stream, length === undefined ? null : Number(length), listenerState.limits);
      incoming.body = this.upload.body;
    }
    this.exchange = new Exchange(incoming, info, this);
  }

  get tunnelled(): boolean {
    return this.bridge !== null;
  }

  get uploading(): boolean {
    return this.upload?.finished === false;
  }

  start(): MaybePromise<Response> {
    // The port stays open while uploads finish, and a new one must not prolong that.
    if (this.listenerState.closing && this.uploading) {
      return new Response(null, { status: 503, headers: { connection: "close" } });
    }
    this.listenerState.clients.add(this);
    this.listenerState.answer(this.exchange, this);
    if (this.response !== null) return this.response;
    (this.watch = new Deadline(this)).set(WATCH_AFTER);
    return new Promise((resolve) => this.resolve = resolve);
  }

  expired(): void {
    const signal = this.request.signal;
    // The signal also fires after a good response.
    const left = (): void => void (this.response === null && this.abort());
    if (signal.aborted) left();
    else signal.addEventListener("abort", left);
  }

  /** Deno.serve sends no interim responses. */
  interim(): void {}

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

  send(reply: Reply): void {
    if (this.over) return reply.body?.cancel();
    const { status, body } = reply;
    this.reply = reply;
    this.upload?.replying();
    if (status === ABORTED) return this.abort();
    if (status === 101) return this.switchProtocols(reply);
    if (status > 599) return this.replace(reply);
    if (this.exchange.original.method === "HEAD" || !hasBody(status) || status === 205) {
      const length = status === 205 ? 0 : statedLength(reply);
      // Deno.serve announces a length of 0 for no body, and none for a stream.
      const unknown = length === null && hasBody(status) ? new ReadableStream({ start: (c) => c.close() }) : null;
      body?.cancel();
      this.respond(new Response(unknown, { status, headers: headersOf(reply.fields, length) }));
    } else if (body === null || body.whole !== null) {
      const content = (body?.whole ?? null) as Uint8Array<ArrayBuffer> | null;
      this.bytesSent = content?.length ?? 0;
      this.respond(new Response(content, { status, headers: headersOf(reply.fields, null) }));
    } else {
      const headers = headersOf(reply.fields, body.length);
      return this.respond(new Response(this.streamOf(body), { status, headers }));
    }
    this.endExchange(true);
  }

  /** Deno.serve cannot drop a connection. The nearest thing is a response whose body fails. */
  abort(): void {
    if (this.over) return;
    if (this.response === null) {
      // A body that fails closes the connection only once the client has sent all of its own, which may be never.
      const body = this.uploading ? null : new ReadableStream({ pull: (stream) => stream.error(CUT) });
      this.respond(new Response(body, { status: 502, headers: { connection: "close" } }));
    }
    this.stream?.error(CUT);
    this.endExchange(false);
    this.reply?.body?.cancel();
    this.bridge?.close();
  }

  held(): number {
    return HIGH_WATER;
  }

  stalled(): void {
    this.abort();
  }

  drain(): void {}

  destroy(): void {
    this.abort();
  }

  private respond(response: Response): void {
    this.response = response;
    this.watch?.clear();
    this.resolve?.(response);
  }

  /** For a reply that a `Response` cannot express. */
  private replace(reply: Reply): void {
    reply.body?.cancel();
    this.send(createReply(502));
  }

  private switchProtocols(reply: Reply): void {
    this.bridge = bridgeWebSocket(this.request, reply, (orderly) => this.endExchange(orderly));
    if (this.bridge === null) return this.replace(reply);
    this.total?.clear();
    this.respond(this.bridge.response);
    this.listenerState.notifyIfDone();
  }

  private streamOf(body: Body): ReadableStream<Uint8Array> {
    const { writeIdle, writeMinRate } = this.listenerState.limitsWith(this.ownLimits);
    const rateTimer = this.rateTimer = new WriteTimer(this, writeIdle, writeMinRate);
    let failed = false;
    const fail = (error: HttpError): void => {
      this.exchange.error ??= error;
      failed = true;
      // Failing a stream drops its queue, so what came before the break is let out first.
      if (this.stream?.desiredSize === HIGH_WATER) this.abort();
    };
    return new ReadableStream<Uint8Array>({
      start: (stream) => {
        this.stream = stream;
        body.pipe({
          write: (chunk: Uint8Array): boolean => {
            if (this.over || failed) return false;
            this.bytesSent += chunk.length;
            if (this.bytesSent > (body.length ?? Infinity)) {
              fail(new HttpError(502, "a body is longer than its stated length"));
              return false;
            }
            if (chunk.length > 0) stream.enqueue(chunk);
            rateTimer.moved(chunk.length);
            if (stream.desiredSize! > 0) return true;
            rateTimer.wait();
            return false;
          },
          end: (): void => {
            if (this.over) return;
            if (body.length !== null && body.length !== this.bytesSent) {
              return fail(new HttpError(502, "a body is shorter than its stated length"));
            }
            stream.close();
            this.endExchange(true);
          },
          fail,
        });
      },
      pull: (stream) => {
        rateTimer.rest();
        if (!failed) body.resume();
        else if (stream.desiredSize === HIGH_WATER) this.abort();
      },
      cancel: () => this.abort(),
    }, { highWaterMark: HIGH_WATER, size: (chunk) => chunk.length });
  }

  private endExchange(complete: boolean): void {
    if (this.over) return;
    const { pendingUpload } = this.exchange;
    if (complete && pendingUpload !== null) return void pendingUpload.then(() => this.endExchange(true));
    this.over = true;
    this.rateTimer?.rest();
    this.total?.clear();
    const read = this.bridge?.bytesRead ?? this.upload?.bytes ?? 0;
    this.listenerState.endExchange(this.exchange, this.reply, complete, read, this.bridge?.bytesSent ?? this.bytesSent);
    this.upload?.abandon();
    this.listenerState.leave(this);
  }
}

function headersOf(fields: Fields, length: number | null): [string, string][] {
  const headers: [string, string][] = [];
  for (let index = 0; index < fields.size; index++) {
    const key = fields.keyAt(index);
    const value = fields.valueAt(index);
    const ours = key === "content-length" || (isConnectionField(key) && value !== "close");
    if (!ours && isToken(key)) headers.push([fields.nameAt(index), safeValue(value)]);
  }
  if (length !== null) headers.push(["Content-Length", String(length)]);
  return headers;
}
