// Serves one HTTP/3 stream.

import { type Caller, Exchange } from "../../../graph/exchange.ts";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import { Fields } from "../../../http/fields.ts";
import { H3_CODE, linesOf, withFields } from "../../../http/h3/fields.ts";
import { type ReadEvents, StreamReader } from "../../../http/h3/stream_reader.ts";
import { StreamWriter, type WriteEvents } from "../../../http/h3/stream_writer.ts";
import { ABORTED, createReply, type Reply } from "../../../http/reply.ts";
import type { Limits } from "../../../http/server_settings.ts";
import { hasBody } from "../../../http/status.ts";
import { type Deadline, httpDate, timeLimit } from "../../../runtime/clock.ts";
import type { FieldBlock, QuicStream } from "../../../runtime/quic.ts";
import { type Writer, WriteTimer } from "../../../runtime/socket/write_timer.ts";
import { bodyWaitOf, type H2Request, MalformedRequest, readRequest, readTrailers } from "../h2/read_request.ts";
import { H2_LIMITS } from "../limits.ts";
import { type ListenerState, type ResponseWriter, statedLength } from "../listener_state.ts";
import { UploadTimeouts } from "../upload_timeouts.ts";

const SMALL_BODY = 16_384;

/** The connection, as one of its streams sees it. */
export interface H3ConnectionHandle {
  readonly info: Connection;
  readonly listenerState: ListenerState;
  readonly maxHeadSize: number;
  finished(call: H3Call): void;
}

/** One HTTP/3 stream, from its opening until the client has all of the reply. */
export class H3Call implements Caller, ResponseWriter, ReadEvents, WriteEvents, Writer {
  readonly socket = null;
  private exchange: Exchange | null = null;
  private reply: Reply | null = null;
  private reader: StreamReader | null = null;
  private writer: StreamWriter | null = null;
  private uploadTimeouts: UploadTimeouts | null = null;
  private writeTimer: WriteTimer | null = null;
  /** How much of the reply the write timer has been told of. */
  private credited = 0;
  private wholeSent = 0;
  private ownLimits: Partial<Limits> | null = null;
  /** The limit on the present phase: the head, the wait for a body's first byte, the reply, or the lingering. */
  private deadline: Deadline | null;
  private phase: "head" | "held" | "serving" | "answered" | "closed" = "head";

  constructor(private readonly parent: H3ConnectionHandle, private readonly stream: QuicStream) {
    this.deadline = timeLimit(parent.listenerState.limits.readHeader, () => this.abort(H3_CODE.rejected));
    stream.onheaders = (block) => this.open(block);
    stream.ontrailers = (block) => this.takeTrailers(block);
    stream.onstopsending = () => this.abort(H3_CODE.cancelled);
    const close = (): void => this.close();
    stream.closed.then(close, close);
  }

  private open(block: FieldBlock): void {
    if (this.phase !== "head") return this.takeTrailers(block);
    const { parent } = this;
    this.deadline?.clear();
    let request: H2Request;
    try {
      request = readRequest(linesOf(block), parent.maxHeadSize, false, "HTTP/3.0");
      if (request.opensWebSocket) throw new MalformedRequest("an extended CONNECT was not offered");
    } catch (error) {
      return this.refuse(error);
    }
    this.phase = "held";
    const exchange = this.exchange = new Exchange(request, parent.info, this);
    this.reader = new StreamReader(this.stream, request.length, this);
    exchange.body = this.reader.body;
    // A head does not say whether the stream ends with it. As on HTTP/2, a request waits briefly to see.
    const wait = bodyWaitOf(request);
    if (wait === 0 && request.length !== 0) this.start();
    else this.deadline = timeLimit(wait || H2_LIMITS.unlikelyBodyWait, () => this.start());
  }

  private refuse(error: unknown): void {
    const { listenerState, info } = this.parent;
    listenerState.refused("refused a request", info.remoteAddress, error);
    if (error instanceof MalformedRequest || !(error instanceof HttpError)) return this.abort(H3_CODE.malformed);
    this.stream.sendHeaders({ ":status": String(error.status), "content-length": "0" }, { terminal: true });
    this.phase = "serving";
    this.written();
  }

  private takeTrailers(block: FieldBlock): void {
    try {
      if (this.reader !== null) this.reader.trailers = readTrailers(linesOf(block), this.parent.maxHeadSize);
    } catch {
      this.abort(H3_CODE.malformed);
    }
  }

  private start(): void {
    if (this.phase !== "held") return;
    const { listenerState } = this.parent;
    const reader = this.reader!;
    this.phase = "serving";
    this.deadline?.clear();
    this.deadline = timeLimit(listenerState.limits.write, () => this.abort());
    if (!reader.ended) {
      this.uploadTimeouts = new UploadTimeouts(listenerState.limits, (error) => reader.body.fail(error));
    } else if (reader.bytes === 0 && reader.body.length === null && !reader.trailers?.size) this.exchange!.body = null;
    listenerState.answer(this.exchange!, this);
  }

  wanted(): void {
    if (this.exchange!.original.fields.get("expect")?.toLowerCase() === "100-continue") this.inform(100, new Fields());
  }

  awaited(awaited: boolean): void {
    this.uploadTimeouts?.awaited(awaited);
  }

  moved(bytes: number): void {
    this.uploadTimeouts?.moved(bytes);
    this.start();
  }

  ended(cause: string | null): void {
    this.uploadTimeouts?.stop();
    if (cause === null) this.start();
    else if (this.phase !== "answered") this.abort(H3_CODE.malformed);
  }

  cancelled(): void {
    this.uploadTimeouts?.stop();
  }

  limitRead(milliseconds: number): void {
    this.uploadTimeouts?.limit(milliseconds);
  }

  limitStalls(limits: Partial<Limits>): void {
    this.ownLimits = { ...this.ownLimits, ...limits };
    this.uploadTimeouts?.pace(limits);
  }

  limitWrite(milliseconds: number): void {
    if (this.phase !== "serving") return;
    this.deadline?.clear();
    this.deadline = timeLimit(milliseconds, () => this.abort());
  }

  interim(status: number, fields: Fields): void {
    if (status >= 102 && status <= 199) this.inform(status, fields);
  }

  private inform(status: number, fields: Fields): void {
    if (this.phase !== "serving" || this.reply !== null) return;
    this.stream.sendInformationalHeaders(withFields({ ":status": String(status) }, fields));
  }

  send(reply: Reply): void {
    const { status, fields, body } = reply;
    if (this.phase !== "serving" || status === ABORTED || status === 101) {
      body?.cancel();
      if (this.phase !== "serving") return;
      if (status === 101) return this.send(createReply(502));
      this.reply = reply;
      return this.abort();
    }
    this.reply = reply;
    this.uploadTimeouts?.replying();
    const bare = this.exchange!.original.method === "HEAD" || !hasBody(status);
    const length = bare ? statedLength(reply) : body === null ? 0 : body.length;
    const terminal = bare || body === null || body.whole?.length === 0;
    const block = withFields({ ":status": String(status) }, fields);
    block.date ??= httpDate();
    if (length !== null) block["content-length"] = String(length);
    if (!terminal && body.whole !== null && body.whole.length <= SMALL_BODY) {
      // Given first, it leaves in one packet with the head.
      this.stream.setBody(body.whole);
      this.stream.sendHeaders(block);
      this.wholeSent = body.whole.length;
      return this.written();
    }
    this.stream.sendHeaders(block, { terminal });
    if (!terminal) return body.pipe(this.writer = new StreamWriter(this.stream, body, this));
    body?.cancel();
    this.written();
  }

  blocked(blocked: boolean): void {
    if (blocked) return this.awaitClient();
    this.writeTimer!.rest();
    this.writeTimer!.moved(this.writer!.bytes - this.credited);
    this.credited = this.writer!.bytes;
  }

  private awaitClient(): void {
    const { writeIdle, writeMinRate } = this.parent.listenerState.limitsWith(this.ownLimits);
    (this.writeTimer ??= new WriteTimer(this, writeIdle, writeMinRate)).wait();
  }

  held(): number {
    return this.writer?.held ?? 0;
  }

  stalled(): void {
    this.abort();
  }

  written(): void {
    const pendingUpload = this.exchange?.pendingUpload;
    if (pendingUpload) return void pendingUpload.then(() => this.finish());
    this.finish();
  }

  private finish(): void {
    if (this.phase !== "serving") return;
    this.endExchange(true);
    this.phase = "answered";
    const awaitReceipt = (): void =>
      void (this.deadline = timeLimit(this.parent.listenerState.limits.writeIdle, () => this.abort()));
    if (this.reader?.ended) return awaitReceipt();
    // RFC 9114 4.1 lets us stop a client that is still sending. Not at once, or some lose the answer.
    this.deadline = timeLimit(H2_LIMITS.linger, () => {
      this.stream.stopSending(H3_CODE.none);
      awaitReceipt();
    });
  }

  failed(error: HttpError): void {
    this.exchange!.error ??= error;
    this.abort();
  }

  abort(code: number = H3_CODE.internal): void {
    if (this.phase === "closed") return;
    this.close();
    this.stream.resetStream(code);
    this.stream.destroy(undefined, { code });
  }

  close(): void {
    if (this.phase === "closed") return;
    const { phase } = this;
    this.phase = "closed";
    this.deadline?.clear();
    if (phase === "serving" || phase === "held") this.endExchange(false);
    this.parent.finished(this);
  }

  private endExchange(complete: boolean): void {
    const { exchange, reader, writer } = this;
    this.deadline?.clear();
    this.writeTimer?.rest();
    this.uploadTimeouts?.stop();
    if (exchange === null) return;
    this.parent.listenerState.endExchange(
      exchange,
      this.reply,
      complete,
      reader!.bytes,
      writer?.bytes ?? this.wholeSent,
    );
    if (!complete) writer?.stop();
    if (complete && reader!.ended) return;
    reader!.body.fail(new HttpError(400, "the exchange ended before its request body did"));
    reader!.resume();
  }
}
