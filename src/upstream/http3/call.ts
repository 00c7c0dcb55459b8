// One request to an HTTP/3 upstream.

import { HttpError, messageOf } from "../../http/error.ts";
import { FieldLine } from "../../http/field_line.ts";
import { canonicalFieldName, isConnectionField } from "../../http/field_rules.ts";
import { Fields } from "../../http/fields.ts";
import { MAX_FIELD_LINES } from "../../http/h1/field_lines.ts";
import { H3_CODE, linesOf, withFields } from "../../http/h3/fields.ts";
import { type ReadEvents, StreamReader } from "../../http/h3/stream_reader.ts";
import { StreamWriter, type WriteEvents } from "../../http/h3/stream_writer.ts";
import { createReply } from "../../http/reply.ts";
import { hasBody } from "../../http/status.ts";
import { Deadline } from "../../runtime/clock.ts";
import type { FieldBlock, QuicSession, QuicStream } from "../../runtime/quic.ts";
import { formatTarget } from "../../uri/target.ts";
import type { HttpSettings } from "../http/settings.ts";
import { RemainingUpload } from "../remaining_upload.ts";
import { type Call, type Receiver, UpstreamError, type UpstreamRequest } from "../transport.ts";

export interface QuicLink {
  readonly session: QuicSession;
  destroy(): void;
}

const MAX_INTERIM = 32;

export class Http3Call implements Call, ReadEvents, WriteEvents {
  private stream: QuicStream | null = null;
  private reader: StreamReader | null = null;
  private writer: StreamWriter | null = null;
  private upload: RemainingUpload | null = null;
  private isSent = false;
  private isOver = false;
  private mayRepeat: boolean;
  private interims = 0;
  private readonly readTimer: Deadline = new Deadline({ expired: () => this.fail("timeout awaiting the answer", 504) });
  private readonly writeTimer: Deadline = new Deadline({ expired: () => this.fail("write timeout", 504) });

  /** `repeat` sends it on another connection, as is due if this one was closing. */
  constructor(
    private readonly request: UpstreamRequest,
    private readonly receiver: Receiver,
    private readonly settings: HttpSettings,
    private readonly repeat: () => void,
  ) {
    this.mayRepeat = request.body === null && ["GET", "HEAD", "OPTIONS", "TRACE"].includes(request.method);
  }

  /** Settles when it no longer needs the connection. */
  async run(link: Promise<QuicLink>): Promise<void> {
    let session: QuicSession;
    try {
      ({ session } = await link);
    } catch (error) {
      return error instanceof HttpError ? this.failed(error) : this.fail(messageOf(error));
    }
    let cause = "the stream ended before an answer";
    try {
      if (this.isOver) return;
      const stream = this.stream = await session.createBidirectionalStream();
      const { closed } = stream;
      if (this.isOver) this.reset();
      else this.begin(stream);
      await closed;
    } catch (error) {
      cause = messageOf(error);
    }
    if (this.reader !== null) return this.upload?.end(this.isSent ? null : new UpstreamError(502, cause, true));
    if (this.isOver || !this.mayRepeat) return this.fail(cause);
    this.mayRepeat = false;
    this.repeat();
  }

  private begin(stream: QuicStream): void {
    const { method, host, target, fields, body } = this.request;
    stream.oninfo = (block) => this.takeHead(block);
    stream.onheaders = (block) => this.takeHead(block);
    stream.ontrailers = (block) => this.takeTrailers(block);
    stream.onreset = () => void (this.reader === null && this.reset());
    const block = withFields({
      ":method": method,
      ":scheme": "https",
      ":authority": host,
      ":path": formatTarget(target),
    }, fields);
    if (fields.get("te") === "trailers") block.te = "trailers";
    if (body !== null && body.length !== null) block["content-length"] = String(body.length);
    stream.sendHeaders(block, { terminal: body === null });
    if (body === null) return this.written();
    // An upstream may stop reading and still answer.
    const failed = (error: HttpError): void => stream.writer.desiredSize === null ? this.written() : this.failed(error);
    body.pipe(
      this.writer = new StreamWriter(stream, body, {
        blocked: (is) => this.blocked(is),
        written: () => this.written(),
        failed,
      }),
    );
  }

  private readFields(block: FieldBlock): Fields {
    const lines = linesOf(block).filter(({ field }) => !field.key.startsWith(":") && !isConnectionField(field.key));
    const size = lines.reduce((sum, { field }) => sum + field.key.length + field.value.length, 0);
    if (lines.length > MAX_FIELD_LINES || size > this.settings.maxHeadSize) throw new Error("the head is too large");
    if (lines.some(({ valid }) => !valid)) throw new Error("a malformed field");
    return new Fields(lines.map(({ field }) => FieldLine.of(canonicalFieldName(field.key), field.value, field.key)));
  }

  private takeHead(block: FieldBlock): void {
    if (this.reader !== null) return this.takeTrailers(block);
    if (this.isOver) return;
    const status = /^[1-9]\d\d$/.test(String(block[":status"])) ? Number(block[":status"]) : 0;
    let fields: Fields;
    try {
      if (status === 0 || status === 101) throw new Error("a malformed status");
      if (status < 200 && ++this.interims > MAX_INTERIM) throw new Error("too many interim responses");
      fields = this.readFields(block);
    } catch (error) {
      return this.fail(messageOf(error));
    }
    if (status < 200) return void (status > 100 && this.receiver.interim(status, fields));
    this.readTimer.clear();
    const bare = this.request.method === "HEAD" || !hasBody(status);
    const stated = fields.get("content-length") ?? "";
    this.reader = new StreamReader(this.stream!, bare ? 0 : /^\d{1,15}$/.test(stated) ? Number(stated) : null, this);
    if (!this.isSent && status < 300) this.upload = new RemainingUpload();
    else if (!this.isSent) this.writer!.stop();
    this.receiver.reply(createReply(status, fields, bare ? null : this.reader.body), this.upload ?? undefined);
  }

  private takeTrailers(block: FieldBlock): void {
    try {
      if (this.reader !== null) this.reader.trailers = this.readFields(block);
    } catch (error) {
      this.fail(messageOf(error));
    }
  }

  awaited(awaited: boolean): void {
    if (awaited && this.settings.readTimeout > 0) this.readTimer.set(this.settings.readTimeout);
    else this.readTimer.clear();
  }

  moved(): void {
    if (this.reader?.isAwaited) this.awaited(true);
  }

  ended(cause: string | null): void {
    this.readTimer.clear();
    if (cause !== null) this.fail(cause);
    else if (!this.isSent && this.upload === null) this.reset();
    else if (!this.isSent) this.upload!.answered({ socket: null, stalled: () => this.fail("the upload stalled") });
  }

  cancelled(): void {
    this.abort();
  }

  blocked(blocked: boolean): void {
    this.upload?.moved();
    if (blocked && this.settings.writeTimeout > 0) this.writeTimer.set(this.settings.writeTimeout);
    else this.writeTimer.clear();
  }

  written(): void {
    this.isSent = true;
    this.writeTimer.clear();
    this.upload?.end(null);
    const wait = Math.min(this.settings.responseHeaderTimeout || Infinity, this.settings.readTimeout || Infinity);
    if (this.reader === null && wait < Infinity) this.readTimer.set(wait);
  }

  failed(error: HttpError): void {
    if (this.isOver) return;
    this.stop(error);
    if (this.reader === null) this.receiver.fail(error);
  }

  abort(): void {
    if (this.isOver) return;
    if (this.isSent && this.reader?.ended) this.isOver = true;
    else this.stop(new UpstreamError(502, "the request was cancelled", true));
  }

  private fail(cause: string, status: 502 | 504 = 502): void {
    this.failed(new UpstreamError(status, `upstream ${this.request.endpoint.name}: ${cause}`, this.stream !== null));
  }

  private stop(error: HttpError): void {
    this.isOver = true;
    this.readTimer.clear();
    this.writeTimer.clear();
    this.writer?.stop();
    this.upload?.end(error);
    this.reader?.body.fail(error);
    this.reset();
  }

  private reset(): void {
    this.stream?.resetStream(H3_CODE.cancelled);
    this.stream?.destroy(undefined, { code: H3_CODE.cancelled });
  }
}
