// Runs one request on a FastCGI application.

import { Buffer } from "node:buffer";
import type { Body } from "../../http/body.ts";
import { Deadline } from "../../runtime/clock.ts";
import { type HttpError, messageOf } from "../../http/error.ts";
import { type BodySource, PushBody } from "../../http/push_body.ts";
import { MaybeChunkedDecoder } from "../../http/h1/maybe_chunked.ts";
import type { Log } from "../../runtime/log.ts";
import { createReply } from "../../http/reply.ts";
import type { Receiver as SocketReceiver, Socket } from "../../runtime/socket/socket.ts";
import { WriteTimer } from "../../runtime/socket/write_timer.ts";
import { hasBody } from "../../http/status.ts";
import { toText } from "../../uri/bytes.ts";
import { causeOf, DEFAULT_DIAL, dialEndpoint } from "../dial.ts";
import { UPLOAD_STALL } from "../remaining_upload.ts";
import { failOnStall } from "../stall.ts";
import { type Call, type Receiver, UpstreamError, type UpstreamRequest } from "../transport.ts";
import { type CgiHead, CgiHeadReader } from "./cgi_head.ts";
import * as records from "./records.ts";

/** In ms. For reading and writing, 0 is none. */
export interface Timeouts {
  readonly dial: number;
  readonly read: number;
  readonly write: number;
}

const MAX_STDERR = 16 * 1024;
/** Where END_REQUEST says whether the application took the request on. */
const PROTOCOL_STATUS = 4;
/** A body up to this size lies in the application's socket as soon as it is written. */
const DELIVERED_AT_ONCE = 16 * 1024;

/** One request on a connection of its own. */
export class FastcgiCall implements Call, SocketReceiver, BodySource {
  private socket: Socket | null = null;
  /** Null once the dial has ended. */
  private dialling: AbortController | null = new AbortController();
  private upload: Body | null = null;
  private readonly reader = new records.RecordReader((type, piece, last) => this.take(type, piece, last));
  private readonly headReader = new CgiHeadReader();
  private readonly deadline = new Deadline(this);
  private status: number | null = null;
  private download: PushBody | null = null;
  private decoder: MaybeChunkedDecoder | null = null;
  /** How much of a declared length is still to come. */
  private owed = Infinity;
  private stderr = "";
  private verdict = "";
  /** Nobody waits for the answer, but the body is still being delivered. */
  private lingering = false;
  private stall: WriteTimer | null = null;
  private uploaded = false;
  /** The application has ended the request with a success, ahead of the body. */
  private answered = false;
  private over = false;

  constructor(
    private readonly request: UpstreamRequest,
    private readonly receiver: Receiver,
    private readonly timeouts: Timeouts,
    private readonly log: Log,
  ) {}

  start(): this {
    this.connect().catch((error: HttpError) => this.fail(error));
    return this;
  }

  abort(): void {
    if (this.over) return;
    this.cancelled();
    this.download?.fail(this.error(502, "the request was abandoned"));
  }

  received(chunk: Buffer): void {
    try {
      this.reader.read(chunk);
    } catch (error) {
      this.fail(this.error(502, messageOf(error)));
    }
  }

  ended(): void {
    // An application that has no more to say may still be reading.
    if (!this.answered) this.closed(null);
  }

  closed(error: Error | null): void {
    this.fail(
      this.error(502, error === null ? "the connection closed before the end of the response" : causeOf(error)),
    );
  }

  drained(): void {
    this.stall?.moved(0);
    this.upload?.resume();
  }

  expired(): void {
    this.fail(this.error(504, "timeout awaiting response headers"));
  }

  pause(): void {
    this.socket!.pause();
  }

  resume(): void {
    this.socket!.resume();
  }

  wanted(): void {}

  /** Hanging up with a body under way would have the script run on a part of it. */
  cancelled(): void {
    if (this.over || this.lingering) return;
    if ((this.upload?.length ?? 0) <= DELIVERED_AT_ONCE) return void this.finish();
    this.linger();
  }

  private async connect(): Promise<void> {
    const { variables, endpoint, body } = this.request;
    const head = records.requestRecords([...variables ?? [], ["CONTENT_LENGTH", String(body?.length ?? 0)]]);
    const settings = { ...DEFAULT_DIAL, timeout: this.timeouts.dial };
    const socket = await dialEndpoint(endpoint, settings, this.dialling!.signal);
    this.dialling = null;
    if (this.over) return socket.destroy();
    this.socket = socket;
    if (body === null) this.endUpload(socket, head);
    else {
      socket.writeText(head);
      this.sendBody(socket, body);
    }
    socket.attach(this);
  }

  private sendBody(socket: Socket, body: Body): void {
    const { write } = this.timeouts;
    this.upload = write === 0
      ? body
      : failOnStall(body, "sink", write, () => this.error(504, "write: i/o timeout"), socket);
    this.upload.pipe({
      write(chunk: Uint8Array): boolean {
        let flowing = true;
        for (const content of records.recordContents(chunk)) {
          flowing = socket.writeText(records.recordHeader(records.STDIN, content.length), content);
        }
        return flowing;
      },
      end: () => this.endUpload(socket, ""),
      fail: (error) => this.fail(error),
    });
  }

  private endUpload(socket: Socket, before: string): void {
    socket.writeText(before + records.recordHeader(records.STDIN, 0));
    this.uploaded = true;
    if (this.answered) return void this.finish();
    if (this.timeouts.read > 0 && this.status === null && !this.lingering) this.deadline.set(this.timeouts.read);
  }

  private take(type: number, piece: Buffer, last: boolean): void {
    if (this.over || this.answered || (this.lingering && type === records.STDOUT)) return;
    if (type === records.STDOUT && this.status !== null) this.pass(piece);
    else if (type === records.STDOUT) {
      const head = this.headReader.read(piece);
      if (head !== null) this.reply(head);
    } else if (type === records.STDERR) this.stderr += piece.toString("latin1", 0, MAX_STDERR - this.stderr.length);
    else if (type === records.END_REQUEST) {
      this.verdict += piece.toString("latin1");
      if (last) this.complete();
    }
  }

  private reply({ status, fields, length, saysChunked, rest }: CgiHead): void {
    this.status = status;
    this.deadline.clear();
    let body: Body | null = null;
    if (this.request.method !== "HEAD" && hasBody(status)) {
      body = this.download = new PushBody(length, this);
      this.owed = length ?? Infinity;
      if (saysChunked) this.decoder = new MaybeChunkedDecoder();
      const { read } = this.timeouts;
      if (read > 0) body = failOnStall(body, "source", read, () => this.error(504, "read: i/o timeout"));
    }
    this.pass(rest);
    this.receiver.reply(createReply(status, fields, body));
  }

  /** What a script prints beyond the length that it declared is dropped. */
  private pass(piece: Buffer): void {
    if (this.decoder !== null) return this.passDecoded(this.decoder, piece);
    const kept = piece.length > this.owed ? piece.subarray(0, this.owed) : piece;
    this.owed -= kept.length;
    if (kept.length > 0) this.download?.push(kept, this.owed === 0);
    if (this.owed === 0) this.download?.end(null);
  }

  private passDecoded(decoder: MaybeChunkedDecoder, piece: Buffer): void {
    const pieces: Buffer[] = [];
    try {
      decoder.decode(piece, 0, pieces);
    } catch (error) {
      return this.fail(this.error(502, messageOf(error)));
    }
    const content = Buffer.concat(pieces);
    if (content.length > 0) this.download?.push(content);
  }

  private complete(): void {
    if (this.lingering) return this.finishAfterUpload();
    if (this.verdict[PROTOCOL_STATUS] !== "\0") throw new Error("the application refused the request");
    if (this.status === null) throw new Error("the script ended before its head");
    if (this.owed > 0 && this.owed !== Infinity) throw new Error("the script sent less than its Content-Length");
    if (this.decoder?.chunked && !this.decoder.done) throw new Error("the script ended before its last chunk");
    if (this.decoder?.held.length) this.download?.push(this.decoder.held, true);
    this.finishAfterUpload();
    this.download?.end(null);
  }

  private finishAfterUpload(): void {
    this.answered = this.status !== null && this.status < 300;
    if (!this.answered || this.uploaded) this.finish();
    else this.linger();
  }

  private linger(): void {
    this.lingering = true;
    this.deadline.clear();
    (this.stall ??= new WriteTimer({ socket: this.socket, stalled: () => this.finish() }, UPLOAD_STALL)).wait();
    this.socket!.resume();
  }

  private fail(error: HttpError): void {
    if (!this.finish() || this.lingering) return;
    if (this.status === null) this.receiver.fail(error);
    else this.download?.fail(error);
  }

  /** True the first time. */
  private finish(): boolean {
    if (this.over) return false;
    this.over = true;
    this.deadline.clear();
    this.stall?.rest();
    this.dialling?.abort();
    this.upload?.cancel();
    // The end of the body may still wait in the socket.
    if (this.answered && this.uploaded) this.socket!.close();
    else this.socket?.destroy();
    if (this.stderr !== "") {
      this.log((this.status ?? 502) >= 400 ? "error" : "warn", "http.reverse_proxy.transport.fastcgi", "stderr", {
        script: toText(this.request.variables?.get("SCRIPT_FILENAME") ?? ""),
        body: toText(this.stderr),
      });
    }
    return true;
  }

  private error(status: 502 | 504, cause: string): UpstreamError {
    return new UpstreamError(status, `upstream ${this.request.endpoint.name}: ${cause}`, true);
  }
}
