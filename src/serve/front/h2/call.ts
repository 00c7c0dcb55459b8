import type { ServerHttp2Stream } from "node:http2";
import { type Caller, Exchange } from "../../../graph/exchange.ts";
import type { Body, Sink } from "../../../http/body.ts";
import { type Deadline, httpDate } from "../../../http/clock.ts";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import type { FedBody } from "../../../http/fed_body.ts";
import type { Fields } from "../../../http/fields.ts";
import { type H2Headers, streamBody, toH2Headers, toH2Trailers } from "../../../http/h2.ts";
import { ABORTED, createReply, type Reply } from "../../../http/reply.ts";
import { hasBody } from "../../../http/status.ts";
import { Pace, timeLimit } from "../pace.ts";
import { type Respondent, statedLength, type Station } from "../station.ts";
import { UploadWatch } from "../upload_watch.ts";
import type { H2Request } from "./read_request.ts";

/** The connection, as one of its streams sees it. */
export interface Trunk {
  readonly facts: Connection;
  readonly station: Station;
  /** `early` says that the client reset the stream before the reply was written. */
  finished(call: H2Call, early: boolean): void;
}

/** A larger body in memory is written in parts of this size, so that a slow client's progress shows. */
const PART = 262_144;

/** One HTTP/2 request, from its head to the end of its stream. */
export class H2Call implements Caller, Respondent, Sink {
  private readonly exchange: Exchange;
  private readonly upload: FedBody | null = null;
  private readonly watch: UploadWatch | null = null;
  private readonly pace: Pace;
  private total: Deadline | null = null;
  private reply: Reply | null = null;
  private source: Body | null = null;
  private trailers: Fields | null = null;
  private bytesRead = 0;
  private bytesSent = 0;
  private written = false;
  private cutByUs = false;
  private over = false;

  constructor(
    private readonly trunk: Trunk,
    private readonly stream: ServerHttp2Stream,
    request: H2Request,
    ended: boolean,
  ) {
    const limits = trunk.station.limits;
    this.pace = new Pace(limits.writeIdle, limits.writeMinRate, () => this.cut());
    if (!ended) {
      const watch = this.watch = new UploadWatch(limits, (error) => this.upload?.fail(error));
      const invite = request.fields.get("expect")?.toLowerCase() === "100-continue";
      request.body = this.upload = streamBody(stream, request.length, {
        wanted: () => void (invite && this.inform({ ":status": "100" })),
        awaited: (awaited) => watch.awaited(awaited),
        moved: (bytes) => {
          this.bytesRead += bytes;
          watch.moved(bytes);
        },
        stopped: () => watch.stop(),
        cancelled(): void {
          watch.stop();
          stream.resume();
        },
      });
    }
    this.exchange = new Exchange(request, trunk.facts, this);
  }

  start(): void {
    const station = this.trunk.station;
    this.stream.on("close", () => this.closed());
    if (station.limits.write > 0) this.total = timeLimit(station.limits.write, () => this.cut());
    station.answer(this.exchange, this);
  }

  interim(status: number, fields: Fields): void {
    if (status >= 102 && status <= 199) this.inform({ ...toH2Headers(fields), ":status": String(status) });
  }

  send(reply: Reply): void {
    const { status, body } = reply;
    if (this.gone || status === ABORTED || status === 101 || status > 599) {
      body?.cancel();
      if (this.gone) return;
      if (status !== ABORTED) return this.send(createReply(502));
      this.reply = reply;
      return this.cut();
    }
    this.reply = reply;
    this.watch?.replying();
    const bare = this.exchange.original.method === "HEAD" || !hasBody(status) || status === 205;
    const length = status === 205 ? 0 : bare ? statedLength(reply) : body === null ? 0 : body.length;
    const headers = toH2Headers(reply.fields);
    headers[":status"] = String(status);
    headers.date ??= httpDate();
    // gRPC gives a status without a message in a lone head, and its clients expect no length there.
    if (length !== null && headers["grpc-status"] === undefined) headers["content-length"] = String(length);
    if (bare || body === null || body.whole?.length === 0) {
      body?.cancel();
      this.stream.respond(headers, { endStream: true });
      this.finish();
    } else if (body.whole !== null && body.whole.length <= PART) {
      this.bytesSent = body.whole.length;
      this.stream.respond(headers);
      this.stream.end(body.whole);
      this.finish();
    } else {
      this.sendStream(headers, body);
    }
  }

  write(chunk: Uint8Array): boolean {
    if (this.gone) return false;
    this.bytesSent += chunk.length;
    if (this.bytesSent > (this.source!.length ?? Infinity)) {
      this.fail(new HttpError(502, "a body is longer than its stated length"));
      return false;
    }
    let room = true;
    for (let at = 0; at < chunk.length; at += PART) {
      const part = chunk.subarray(at, at + PART);
      room = this.stream.write(part, () => this.pace.moved(part.length));
    }
    if (!room) this.pace.wait();
    return room;
  }

  end(trailers: Fields | null): void {
    if (this.gone) return;
    if (this.bytesSent < (this.source!.length ?? 0)) {
      return this.fail(new HttpError(502, "a body is shorter than its stated length"));
    }
    this.trailers = trailers;
    this.stream.end();
    this.finish();
  }

  fail(error: HttpError): void {
    this.exchange.error ??= error;
    this.cut();
  }

  cut(): void {
    this.cutByUs = true;
    // With an error, so that the stream is reset: close() would end the body first.
    this.stream.destroy(new Error("the reply was cut off"));
    this.closed();
  }

  closed(): void {
    if (this.over) return;
    this.over = true;
    this.pace.rest();
    this.watch?.stop();
    this.total?.clear();
    const complete = this.written && !this.cutByUs && !this.stream.rstCode;
    this.trunk.station.conclude(this.exchange, this.reply, complete, this.bytesRead, this.bytesSent);
    this.upload?.fail(new HttpError(400, "the exchange ended before its request body did"));
    this.source?.cancel();
    this.trunk.finished(this, !this.written && !this.cutByUs);
  }

  private get gone(): boolean {
    return this.over || this.stream.destroyed || this.stream.closed;
  }

  private inform(headers: H2Headers): void {
    if (!this.gone && this.reply === null) this.stream.additionalHeaders(headers);
  }

  private sendStream(headers: H2Headers, body: Body): void {
    const stream = this.stream;
    this.source = body;
    stream.respond(headers, { waitForTrailers: true });
    stream.on("wantTrailers", () => this.gone || stream.sendTrailers(toH2Trailers(this.trailers)));
    stream.on("drain", () => {
      this.pace.rest();
      body.resume();
    });
    body.pipe(this);
  }

  /** The reply is with the stream, which closes when the client has taken it and ended its own side. */
  private finish(): void {
    this.written = true;
    this.pace.wait();
    if (this.upload === null) return;
    this.upload.fail(new HttpError(400, "the exchange ended before its request body did"));
    this.upload.cancel();
    this.stream.resume();
  }
}
