// The client's side of an HTTP/2 connection (RFC 9113): its settings, its windows and its table of streams.

import { Buffer } from "node:buffer";
import { Deadline } from "../../../runtime/clock.ts";
import { messageOf } from "../../../http/error.ts";
import { isToken } from "../../../http/field_rules.ts";
import { type FrameListener, FrameReader } from "../../../http/h2/frame_reader.ts";
import {
  Code,
  ConnectionError,
  FIRST_WINDOW,
  Flag,
  FRAME_SIZE,
  MAX_WINDOW,
  PREFACE,
  Setting,
  setting,
  Type,
  word,
} from "../../../http/h2/frames.ts";
import type { Line } from "../../../http/h2/hpack_reader.ts";
import { requestBlock } from "../../../http/h2/hpack_writer.ts";
import { FrameBuffer } from "../../../http/h2/frame_buffer.ts";
import { CLOSE_STALL, type Receiver, type Socket } from "../../../runtime/socket/socket.ts";
import { formatTarget } from "../../../uri/target.ts";
import { causeOf } from "../../dial.ts";
import { authorityOf } from "../../endpoint.ts";
import type { UpstreamRequest } from "../../transport.ts";
import type { HttpCall } from "../call.ts";
import { STREAM_WINDOW } from "./response_body.ts";
import { H2Stream, type Interruption, type StreamOwner } from "./stream.ts";

/** Many streams wide, so that a client that reads slowly does not hold up the others on the connection. */
const CONNECTION_WINDOW = 1 << 30;
/** Per connection, whatever the upstream allows. More requests open another. */
const MAX_STREAMS = 1000;
/** Heads are sent without regard to windows, so an upstream that is this far behind gets no more requests. */
const MAX_UNSENT = 4 << 20;
/** Acknowledgements, updates and resets that may pile up for an upstream that does not read. */
const MAX_UNSENT_CONTROL = 10_000;
const TARGET = /^[\x21-\x7e\x80-\xff]+$/;

function headOf({ method, target, host, endpoint, fields, body }: UpstreamRequest, scheme: "http" | "https"): string {
  const path = formatTarget(target);
  if (!isToken(method) || !TARGET.test(path)) throw new Error("its method or its target is invalid");
  // RFC 9110 8.6: some servers answer 411 to these without a length.
  const length = body !== null ? body.length : method === "POST" || method === "PUT" || method === "PATCH" ? 0 : null;
  return requestBlock({ method, scheme, authority: host || authorityOf(endpoint), path }, fields, length);
}

export class H2Session implements Receiver, FrameListener, StreamOwner {
  /** Whether an upload has ended after its response, so that nothing tells when the upstream has read all of it. */
  lingers = false;
  private state: "open" | "draining" | "closed" = "open";
  private readonly greeting = Promise.withResolvers<void>();
  private readonly closing = Promise.withResolvers<void>();
  private readonly reader: FrameReader;
  private readonly frames: FrameBuffer;
  private readonly streams = new Map<number, H2Stream>();
  /** Streams with content that could not be sent, in the order of their turns. */
  private readonly waiting = new Set<H2Stream>();
  private readonly lingerDeadline = new Deadline({ expired: () => this.release() });
  private nextId = 1;
  private maxStreams = MAX_STREAMS;
  private streamWindow = FIRST_WINDOW;
  private window = FIRST_WINDOW;
  /** How much of our own window is used and not yet granted again. */
  private used = 0;
  private unsentControl = 0;

  constructor(
    private readonly socket: Socket,
    private readonly scheme: "http" | "https",
    readonly maxHeadSize: number,
  ) {
    this.reader = new FrameReader(this, 2 * maxHeadSize + FRAME_SIZE, "server");
    this.frames = new FrameBuffer(socket, () => this.proceed());
    socket.write(Buffer.from(PREFACE, "latin1"));
    const settings = setting(Setting.push, 0) + setting(Setting.window, STREAM_WINDOW) +
      setting(Setting.headSize, Math.min(maxHeadSize, MAX_WINDOW));
    this.frames.frame(Type.settings, 0, 0, settings);
    this.frames.frame(Type.windowUpdate, 0, 0, word(CONNECTION_WINDOW - FIRST_WINDOW));
    socket.attach(this);
  }

  /** Resolves with the upstream's first settings, and rejects if the connection ends before them. */
  get whenReady(): Promise<void> {
    return this.greeting.promise;
  }

  get whenClosed(): Promise<void> {
    return this.closing.promise;
  }

  get idle(): boolean {
    return this.streams.size === 0;
  }

  /** Whether it will ever take another request. */
  get usable(): boolean {
    return this.state === "open" && this.nextId <= MAX_WINDOW;
  }

  get hasRoom(): boolean {
    return this.usable && this.streams.size < this.maxStreams && this.frames.unsent < MAX_UNSENT;
  }

  /** Sends a request's head, or throws if it cannot be written. */
  open(call: HttpCall, onClose: (interruption: Interruption | null) => void): H2Stream {
    const head = headOf(call.request, this.scheme);
    const stream = new H2Stream(this, this.nextId, this.streamWindow, call, onClose);
    this.nextId += 2;
    this.streams.set(stream.id, stream);
    this.sendBlock(stream.id, head, call.request.body === null);
    return stream;
  }

  /** Closes a connection that has no streams. */
  close(): void {
    if (this.state === "closed") return;
    this.sendGoAway(Code.none);
    this.finish("closed the connection");
    if (!this.lingers) return this.socket.destroy();
    // A frame that met a closed socket would reset it, and cost the upstream what it has not read yet.
    this.socket.end();
    this.lingerDeadline.set(CLOSE_STALL);
  }

  // For the streams.

  get room(): number {
    return this.frames.room ? this.window : 0;
  }

  sendBlock(id: number, block: string, ended: boolean): void {
    this.frames.block(id, block, ended);
  }

  sendData(id: number, content: Uint8Array, ended: boolean): void {
    this.window -= content.length;
    this.frames.data(id, content, ended);
  }

  control(type: number, flags: number, id: number, payload = ""): void {
    if (this.state === "closed") return;
    if (this.frames.blocked) this.unsentControl++;
    this.frames.frame(type, flags, id, payload);
  }

  wait(stream: H2Stream): void {
    this.waiting.add(stream);
  }

  remove(stream: H2Stream): void {
    this.streams.delete(stream.id);
    this.waiting.delete(stream);
  }

  // The socket.

  received(chunk: Buffer): void {
    if (this.state === "closed") return;
    try {
      this.reader.read(chunk);
      if (this.unsentControl > MAX_UNSENT_CONTROL) throw new ConnectionError(Code.calm, "it sends and does not read");
      this.proceed();
    } catch (error) {
      this.sendGoAway(error instanceof ConnectionError ? error.code : Code.internal);
      this.release();
      this.finish(`broke the protocol (${messageOf(error)})`, "reset");
    }
  }

  ended(): void {
    this.closed(null);
  }

  closed(error: Error | null): void {
    this.release();
    this.finish(error === null ? "closed the connection" : causeOf(error));
  }

  drained(): void {
    this.frames.blocked = false;
    this.unsentControl = 0;
    this.proceed();
  }

  // The upstream's frames. Those for a stream that we have closed were on their way already, and are dropped.

  lines(id: number, lines: Line[], ended: boolean): void {
    this.streamOf(id)?.lines(lines, ended);
  }

  data(id: number, content: Buffer, cost: number, ended: boolean): void {
    if ((this.used += cost) >= CONNECTION_WINDOW / 2) {
      this.control(Type.windowUpdate, 0, 0, word(this.used));
      this.used = 0;
    }
    this.streamOf(id)?.data(content, cost, ended);
  }

  reset(id: number, code: number): void {
    this.streamOf(id)?.reset(code);
  }

  settings(entries: readonly (readonly [id: number, value: number])[]): void {
    const before = this.streamWindow;
    for (const [id, value] of entries) {
      if (id === Setting.streams) this.maxStreams = Math.min(value || MAX_STREAMS, MAX_STREAMS);
      else if (id === Setting.window) this.streamWindow = checkedWindow(value);
    }
    for (const stream of this.streams.values()) {
      stream.window = checkedWindow(stream.window + this.streamWindow - before);
    }
    this.control(Type.settings, Flag.ack, 0);
    this.greeting.resolve();
  }

  windowUpdate(id: number, increment: number): void {
    const stream = id === 0 ? undefined : this.streamOf(id);
    if (id === 0) this.window = checkedWindow(this.window + increment);
    else if (stream !== undefined) stream.window = checkedWindow(stream.window + increment);
  }

  ping(payload: string): void {
    this.control(Type.ping, Flag.ack, 0, payload);
  }

  goAway(lastId: number, code: number): void {
    if (this.state === "open") this.state = "draining";
    for (const stream of [...this.streams.values()]) {
      if (stream.id > lastId) stream.interrupt({ kind: "refused", cause: `sent GOAWAY with code ${code}` });
    }
    if (this.idle) this.close();
  }

  countEmptyFrame(): void {}

  private streamOf(id: number): H2Stream | undefined {
    if (id % 2 === 0 || id >= this.nextId) throw new ConnectionError(Code.protocol, "a frame on a stream never opened");
    return this.streams.get(id);
  }

  /** Gives each waiting stream a turn. One that still cannot finish goes to the back. */
  private proceed(): void {
    if (this.waiting.size === 0) return;
    for (const stream of [...this.waiting]) {
      if (this.room <= 0) return;
      if (stream.window > 0 && this.waiting.delete(stream)) stream.proceed();
    }
  }

  private sendGoAway(code: number): void {
    this.waiting.clear();
    this.control(Type.goAway, 0, 0, word(0) + word(code));
    this.frames.flush();
  }

  private release(): void {
    this.lingerDeadline.clear();
    this.socket.destroy();
  }

  private finish(cause: string, kind: Interruption["kind"] = "lost"): void {
    this.state = "closed";
    this.greeting.reject(new Error(cause));
    this.closing.resolve();
    for (const stream of [...this.streams.values()]) stream.interrupt({ kind, cause });
  }
}

function checkedWindow(size: number): number {
  if (size > MAX_WINDOW) throw new ConnectionError(Code.flowControl, "a window is too large");
  return size;
}
