// Serves one HTTP/2 connection (RFC 9113).

import type { Buffer } from "node:buffer";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import { Fields } from "../../../http/fields.ts";
import { FrameBuffer } from "../../../http/h2/frame_buffer.ts";
import { type FrameListener, FrameReader } from "../../../http/h2/frame_reader.ts";
import {
  Code,
  ConnectionError,
  FIRST_WINDOW,
  Flag,
  FRAME_SIZE,
  MAX_WINDOW,
  Setting,
  setting,
  Type,
  word,
} from "../../../http/h2/frames.ts";
import type { Line } from "../../../http/h2/hpack_reader.ts";
import { responseBlock } from "../../../http/h2/hpack_writer.ts";
import { BoundedMap } from "../../../runtime/bounded_map.ts";
import { Deadline, timeLimit } from "../../../runtime/clock.ts";
import { UNLISTED } from "../../../runtime/indexed_set.ts";
import type { Receiver, Socket } from "../../../runtime/socket/socket.ts";
import { holdHead, releaseHead } from "../head_budget.ts";
import { H2_LIMITS, LAST_HEAD } from "../limits.ts";
import { hasUndelivered, LingeringClose } from "../lingering_close.ts";
import type { ClientConnection, ListenerState } from "../listener_state.ts";
import { H2Call, type H2ConnectionHandle } from "./call.ts";
import { FloodGuard } from "./flood_guard.ts";
import { MalformedRequest, readRequest, readTrailers } from "./read_request.ts";
import { holdReplies } from "./reply_budget.ts";
import type { H2Upload } from "./upload.ts";
import { WriteScheduler } from "./write_scheduler.ts";

/** Heads and answers to PING are sent without regard to windows, so a client this far behind is not read from. */
const MAX_BACKLOG = 1 << 20;
/** One read can hold thousands of requests, so a pause alone comes too late. This far behind, they are refused. */
const MAX_UNSENT = 4 << 20;

/** The server's side of an HTTP/2 connection (RFC 9113): its streams, its windows and its bounds. */
export class H2Connection implements Receiver, FrameListener, ClientConnection, H2ConnectionHandle {
  place: number = UNLISTED;

  readonly frames: FrameBuffer;
  readonly scheduler: WriteScheduler;
  private readonly floodGuard = new FloodGuard();
  private readonly reader: FrameReader;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly calls = new Map<number, H2Call>();
  /** The streams that we reset last, whose frames may still be on their way and are ignored (RFC 9113 5.1). */
  private resetStreams: BoundedMap<number, true> | null = null;
  /** The bodies that the present read has added to. */
  private readonly fed = new Set<H2Upload>();
  private streamWindow = FIRST_WINDOW;
  /** How much content the client may still send, and how much more it has earned. */
  private credit: number = H2_LIMITS.connectionWindow;
  private released = 0;
  private lastId = 0;
  /** The highest number that the client has passed over. Each one above it, up to `lastId`, has been a stream. */
  private lastSkipped = 0;
  /** The last stream that a request was taken from. A second GOAWAY must not name a later one. */
  private lastTaken = 0;
  private headId = 0;
  private headDeadline: Deadline | null = null;
  private queued = 0;
  private leaving = false;
  private over = false;

  constructor(private readonly socket: Socket, readonly info: Connection, readonly listenerState: ListenerState) {
    const { maxHeaderSize, readHeader } = listenerState.limits;
    // A head that is a little too large gets its 431. One far beyond is not even put together.
    this.reader = new FrameReader(this, 2 * maxHeaderSize + FRAME_SIZE);
    this.frames = new FrameBuffer(socket, () => this.flushed());
    this.scheduler = new WriteScheduler(this.frames, this.floodGuard, listenerState, () => this.stalled());
    const settings = setting(Setting.streams, H2_LIMITS.streams) + setting(Setting.window, H2_LIMITS.streamWindow) +
      setting(Setting.headSize, Math.min(maxHeaderSize, MAX_WINDOW)) + setting(Setting.extendedConnect, 1);
    this.frames.frame(Type.settings, 0, 0, settings);
    this.frames.frame(Type.windowUpdate, 0, 0, word(this.credit - FIRST_WINDOW));
    listenerState.clients.add(this);
    this.allow(listenerState.closing ? LAST_HEAD : readHeader);
    socket.attach(this);
  }

  received(chunk: Buffer): void {
    try {
      this.reader.read(chunk);
      if (this.fed.size > 0) this.deliverUploads();
    } catch (error) {
      const theirs = error instanceof ConnectionError;
      if (theirs) this.listenerState.refused("dropped an HTTP/2 connection", this.info.remoteAddress, error);
      else this.listenerState.fault(error);
      return this.giveUp(theirs ? error.code : Code.internal);
    }
    this.watchHead();
  }

  ended(): void {
    this.closeGracefully(false);
  }

  drained(): void {
    this.frames.blocked = false;
    this.socket.resume();
    this.scheduler.drained();
    this.flushed();
  }

  closed(): void {
    this.destroy();
  }

  expired(): void {
    this.drain();
  }

  get tunnelled(): boolean {
    return this.calls.size > 0 && this.calls.values().every(({ isTunnel }) => isTunnel);
  }

  drain(): void {
    if (!this.leaving) this.goAwayWith(Code.none);
    if (this.calls.size === 0) this.closeGracefully(hasUndelivered(this.socket));
  }

  destroy(): void {
    this.socket.destroy();
    this.retire();
    this.listenerState.leave(this);
  }

  lines(id: number, lines: Line[], ended: boolean): void {
    if (id % 2 === 0) throw new ConnectionError(Code.protocol, "a client's stream has an even number");
    if (id <= this.lastId) return this.trailers(id, lines, ended);
    if (id > this.lastId + 2) this.lastSkipped = id - 2;
    this.lastId = id;
    if (this.leaving || this.over) return this.countEmptyFrame();
    this.lastTaken = id;
    if (this.calls.size >= H2_LIMITS.streams || this.frames.unsent > MAX_UNSENT) {
      this.sendReset(id, Code.refused);
      return this.floodGuard.countReset();
    }
    let call: H2Call;
    try {
      const request = readRequest(lines, this.listenerState.limits.maxHeaderSize, ended);
      call = new H2Call(this, id, this.streamWindow, request, ended);
    } catch (error) {
      return this.refuse(id, ended, error);
    }
    this.calls.set(id, call);
    this.deadline.clear();
    this.floodGuard.carried();
    call.open();
  }

  data(id: number, content: Buffer, cost: number, ended: boolean): void {
    const call = this.find(id);
    const upload = call?.upload;
    if (content.length === 0) this.countEmptyFrame();
    else this.floodGuard.carried();
    if ((this.credit -= cost) < 0) throw new ConnectionError(Code.flowControl, "the client sent beyond its window");
    if (call === undefined || !upload || upload.ended || cost > upload.window) {
      this.release(cost);
      if (call === undefined) return this.onClosedStream(id);
      return this.resetForError(call, upload?.ended === false ? Code.flowControl : Code.streamClosed);
    }
    if (!upload.take(content, cost) || (ended && !upload.end(null))) return this.resetForError(call, Code.protocol);
    this.fed.add(upload);
    call.uploadAdvanced();
  }

  reset(id: number): void {
    const call = this.find(id);
    if (call === undefined) return this.countEmptyFrame();
    call.close(false);
    this.floodGuard.countReset();
  }

  settings(entries: readonly (readonly [id: number, value: number])[]): void {
    const before = this.streamWindow;
    for (const [id, value] of entries) {
      if (id === Setting.window) this.streamWindow = checkWindow(value);
      if (id === Setting.push ? value > 1 : id === Setting.frameSize && (value < FRAME_SIZE || value >= 1 << 24)) {
        throw new ConnectionError(Code.protocol, "invalid setting");
      }
    }
    this.frames.frame(Type.settings, Flag.ack, 0);
    this.floodGuard.countReset();
    const calls = [...this.calls.values()];
    for (const call of calls) call.window = checkWindow(call.window + this.streamWindow - before);
    for (const call of calls) call.proceed();
  }

  ping(payload: string): void {
    this.countEmptyFrame();
    this.frames.frame(Type.ping, Flag.ack, 0, payload);
  }

  countEmptyFrame(): void {
    this.floodGuard.countEmptyFrame();
  }

  goAway(): void {
    this.countEmptyFrame();
    this.drain();
  }

  windowUpdate(id: number, increment: number): void {
    this.countEmptyFrame();
    if (id === 0) {
      if (increment === 0) throw new ConnectionError(Code.protocol, "an empty WINDOW_UPDATE");
      this.scheduler.window = checkWindow(this.scheduler.window + increment);
      return this.scheduler.proceed();
    }
    const call = this.find(id);
    if (call === undefined) return;
    call.window += increment;
    if (increment > 0 && call.window <= MAX_WINDOW) call.proceed();
    else this.resetForError(call, increment === 0 ? Code.protocol : Code.flowControl);
  }

  release(bytes: number): void {
    this.released += bytes;
    // Not for each frame; but always before the client runs dry, as bodies that nobody reads may hold the rest.
    if (this.released < Math.min(H2_LIMITS.streamWindow / 4, this.credit) || this.released === 0) return;
    this.frames.frame(Type.windowUpdate, 0, 0, word(this.released));
    this.credit += this.released;
    this.released = 0;
  }

  sendReset(id: number, code: number): void {
    this.frames.frame(Type.reset, 0, id, word(code));
    (this.resetStreams ??= new BoundedMap(H2_LIMITS.rememberedResets)).set(id, true);
  }

  hold(change: number): void {
    this.queued += change;
    if (!this.over) holdReplies(this, this.queued);
  }

  finished(call: H2Call, complete: boolean): void {
    if (complete) this.floodGuard.completed();
    this.calls.delete(call.id);
    if (this.calls.size > 0 || this.over) return;
    if (this.listenerState.closing && !this.leaving) this.goAwayWith(Code.none);
    if (this.leaving) this.closeGracefully(true);
    else this.allow(this.listenerState.limits.idle);
  }

  closeIfIdle(): void {
    if (this.calls.size > 0 || this.over) return;
    this.goAwayWith(Code.none);
    this.frames.flush();
    this.destroy();
  }

  /** Undefined for a stream that is closed, whose frames may still be on their way. */
  private find(id: number): H2Call | undefined {
    if (id > this.lastId || id % 2 === 0) throw new ConnectionError(Code.protocol, "a frame for an unopened stream");
    return this.calls.get(id);
  }

  /** RFC 9113 5.1: content or trailers on a closed stream are a fault, unless they crossed our reset or GOAWAY. */
  private onClosedStream(id: number): void {
    if (id > this.lastTaken || this.resetStreams?.has(id)) return;
    this.sendReset(id, Code.streamClosed);
    this.floodGuard.countReset();
  }

  private trailers(id: number, lines: Line[], ended: boolean): void {
    const call = this.calls.get(id);
    if (call === undefined) {
      // RFC 9113 5.1.1. Trailers may cross our reset, but a request cannot.
      if (lines[0]?.field.key.startsWith(":")) {
        const code = id > this.lastSkipped ? Code.streamClosed : Code.protocol;
        throw new ConnectionError(code, "a request on a closed stream");
      }
      this.onClosedStream(id);
      return this.floodGuard.countReset();
    }
    const upload = call.upload;
    if (upload === null || upload.ended) return this.resetForError(call, Code.streamClosed);
    let trailers: Fields;
    try {
      trailers = readTrailers(lines, this.listenerState.limits.maxHeaderSize);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      return this.resetForError(call, Code.protocol);
    }
    if (!ended || !upload.end(trailers)) return this.resetForError(call, Code.protocol);
    this.fed.add(upload);
    call.uploadAdvanced();
  }

  private deliverUploads(): void {
    for (const upload of this.fed) upload.deliver();
    this.fed.clear();
  }

  private refuse(id: number, ended: boolean, error: unknown): void {
    if (!(error instanceof HttpError)) throw error;
    this.listenerState.refused("refused a request", this.info.remoteAddress, error);
    if (error instanceof MalformedRequest) this.sendReset(id, Code.protocol);
    else {
      this.frames.block(id, responseBlock(error.status, new Fields(), 0), true);
      if (!ended) this.sendReset(id, Code.none);
    }
    this.floodGuard.countReset();
  }

  /** Resets a stream for the client's fault. */
  private resetForError(call: H2Call, code: number): void {
    call.abort(code);
    this.floodGuard.countReset();
  }

  /** A head has one deadline and one place in the budget, however slowly it comes. */
  private watchHead(): void {
    const id = this.over ? 0 : this.reader.unfinished;
    if (id !== this.headId) {
      this.headId = id;
      releaseHead(this);
      this.headDeadline?.clear();
      if (id !== 0) this.headDeadline = timeLimit(this.listenerState.limits.readHeader, () => this.giveUp(Code.calm));
    }
    if (id !== 0) holdHead(this, this.reader.held);
  }

  private flushed(): void {
    if (this.over) return;
    if (this.socket.backlog > MAX_BACKLOG) this.socket.pause();
    try {
      this.scheduler.proceed();
    } catch (error) {
      // Other connections are flushed in the same turn.
      this.listenerState.fault(error);
      this.destroy();
    }
  }

  /** The client takes nothing from its socket, so not even a GOAWAY would reach it. */
  private stalled(): void {
    this.socket.destroy(true);
    this.destroy();
  }

  private giveUp(code: number): void {
    this.goAwayWith(code);
    this.closeGracefully(true);
  }

  private goAwayWith(code: number): void {
    this.leaving = true;
    this.frames.frame(Type.goAway, 0, 0, word(this.lastTaken) + word(code));
  }

  /** Closes so that the client gets all that was written. */
  private closeGracefully(listening: boolean): void {
    if (this.over) return;
    this.retire();
    this.frames.flush();
    if (listening || this.socket.backlog > 0) new LingeringClose(this.socket, this.listenerState, listening);
    else this.socket.close();
    this.listenerState.leave(this);
  }

  private retire(): void {
    this.over = true;
    this.deadline.clear();
    this.watchHead();
    holdReplies(this, 0);
    for (const call of this.calls.values()) call.close(false);
    this.scheduler.stop();
  }

  private allow(milliseconds: number): void {
    if (milliseconds > 0) this.deadline.set(milliseconds);
  }
}

function checkWindow(size: number): number {
  if (size > MAX_WINDOW) throw new ConnectionError(Code.flowControl, "a window is too large");
  return size;
}
