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
import { Deadline } from "../../../runtime/clock.ts";
import { UNLISTED } from "../../../runtime/indexed_set.ts";
import type { Receiver, Socket } from "../../../runtime/socket/socket.ts";
import { holdHead, releaseHead } from "../head_budget.ts";
import { H2_LIMITS, LAST_HEAD } from "../limits.ts";
import { hasUndelivered, LingeringClose } from "../lingering_close.ts";
import type { ClientConnection, ListenerState } from "../listener_state.ts";
import { timeLimit } from "../min_rate_timer.ts";
import { H2Call, type Trunk } from "./call.ts";
import { FloodGuard } from "./flood_guard.ts";
import { MalformedRequest, readRequest, readTrailers } from "./read_request.ts";
import { holdReplies } from "./reply_budget.ts";
import { ResetStreams } from "./reset_streams.ts";
import type { H2Upload } from "./upload.ts";
import { WriteScheduler } from "./write_scheduler.ts";

/** Heads and answers to PING are sent without regard to windows, so a client this far behind is not read from. */
const MAX_BACKLOG = 1 << 20;
/** One read can hold thousands of requests, so a pause alone comes too late. This far behind, they are refused. */
const MAX_UNSENT = 4 << 20;

/** The server's side of an HTTP/2 connection (RFC 9113): its streams, its windows and its bounds. */
export class H2Connection implements Receiver, FrameListener, ClientConnection, Trunk {
  place: number = UNLISTED;
  readonly tunnelled = false;
  readonly outbox: FrameBuffer;
  readonly turns: WriteScheduler;
  private readonly conduct = new FloodGuard();
  private readonly reader: FrameReader;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly calls = new Map<number, H2Call>();
  private readonly resetStreams = new ResetStreams();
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

  constructor(private readonly socket: Socket, readonly facts: Connection, readonly station: ListenerState) {
    const { maxHeaderSize, readHeader } = station.limits;
    // A head that is a little too large gets its 431. One far beyond is not even put together.
    this.reader = new FrameReader(this, 2 * maxHeaderSize + FRAME_SIZE);
    this.outbox = new FrameBuffer(socket, () => this.flushed());
    this.turns = new WriteScheduler(this.outbox, this.conduct, station, () => this.stalled());
    const settings = setting(Setting.streams, H2_LIMITS.streams) + setting(Setting.window, H2_LIMITS.streamWindow) +
      setting(Setting.headSize, Math.min(maxHeaderSize, MAX_WINDOW));
    this.outbox.frame(Type.settings, 0, 0, settings);
    this.outbox.frame(Type.windowUpdate, 0, 0, word(this.credit - FIRST_WINDOW));
    station.guests.add(this);
    this.allow(station.closing ? LAST_HEAD : readHeader);
    socket.attach(this);
  }

  received(chunk: Buffer): void {
    try {
      this.reader.read(chunk);
      if (this.fed.size > 0) this.deliverUploads();
    } catch (error) {
      const theirs = error instanceof ConnectionError;
      if (theirs) this.station.refused("dropped an HTTP/2 connection", this.facts.remoteAddress, error);
      else this.station.fault(error);
      return this.giveUp(theirs ? error.code : Code.internal);
    }
    this.watchHead();
  }

  ended(): void {
    this.part(false);
  }

  drained(): void {
    this.outbox.blocked = false;
    this.socket.resume();
    this.turns.drained();
    this.flushed();
  }

  closed(): void {
    this.destroy();
  }

  expired(): void {
    this.dismiss();
  }

  dismiss(): void {
    if (!this.leaving) this.goAwayWith(Code.none);
    if (this.calls.size === 0) this.part(hasUndelivered(this.socket));
  }

  destroy(): void {
    this.socket.destroy();
    this.retire();
    this.station.leave(this);
  }

  lines(id: number, lines: Line[], ended: boolean): void {
    if (id % 2 === 0) throw new ConnectionError(Code.protocol, "a client's stream has an even number");
    if (id <= this.lastId) return this.trailers(id, lines, ended);
    if (id > this.lastId + 2) this.lastSkipped = id - 2;
    this.lastId = id;
    if (this.leaving || this.over) return this.chatter();
    this.lastTaken = id;
    if (this.calls.size >= H2_LIMITS.streams || this.outbox.unsent > MAX_UNSENT) {
      this.sendReset(id, Code.refused);
      return this.conduct.waste();
    }
    let call: H2Call;
    try {
      const request = readRequest(lines, this.station.limits.maxHeaderSize, ended);
      call = new H2Call(this, id, this.streamWindow, request, ended);
    } catch (error) {
      return this.refuse(id, ended, error);
    }
    this.calls.set(id, call);
    this.deadline.clear();
    this.conduct.carried();
    call.open();
  }

  data(id: number, content: Buffer, cost: number, ended: boolean): void {
    const call = this.find(id);
    const upload = call?.upload;
    if (content.length === 0) this.chatter();
    else this.conduct.carried();
    if ((this.credit -= cost) < 0) throw new ConnectionError(Code.flowControl, "the client sent beyond its window");
    if (call === undefined || !upload || upload.ended || cost > upload.window) {
      this.release(cost);
      if (call === undefined) return this.onClosedStream(id);
      return this.offend(call, upload?.ended === false ? Code.flowControl : Code.streamClosed);
    }
    if (!upload.take(content, cost) || (ended && !upload.end(null))) return this.offend(call, Code.protocol);
    this.fed.add(upload);
    call.uploadAdvanced();
  }

  reset(id: number): void {
    const call = this.find(id);
    if (call === undefined) return this.chatter();
    call.close(false);
    this.conduct.waste();
  }

  settings(entries: readonly (readonly [id: number, value: number])[]): void {
    const before = this.streamWindow;
    for (const [id, value] of entries) {
      if (id === Setting.window) this.streamWindow = checkWindow(value);
      if (id === Setting.push ? value > 1 : id === Setting.frameSize && (value < FRAME_SIZE || value >= 1 << 24)) {
        throw new ConnectionError(Code.protocol, "invalid setting");
      }
    }
    this.outbox.frame(Type.settings, Flag.ack, 0);
    this.conduct.waste();
    const calls = [...this.calls.values()];
    for (const call of calls) call.window = checkWindow(call.window + this.streamWindow - before);
    for (const call of calls) call.proceed();
  }

  ping(payload: string): void {
    this.chatter();
    this.outbox.frame(Type.ping, Flag.ack, 0, payload);
  }

  chatter(): void {
    this.conduct.chatter();
  }

  goAway(): void {
    this.chatter();
    this.dismiss();
  }

  windowUpdate(id: number, increment: number): void {
    this.chatter();
    if (id === 0) {
      if (increment === 0) throw new ConnectionError(Code.protocol, "an empty WINDOW_UPDATE");
      this.turns.window = checkWindow(this.turns.window + increment);
      return this.turns.proceed();
    }
    const call = this.find(id);
    if (call === undefined) return;
    call.window += increment;
    if (increment > 0 && call.window <= MAX_WINDOW) call.proceed();
    else this.offend(call, increment === 0 ? Code.protocol : Code.flowControl);
  }

  release(bytes: number): void {
    this.released += bytes;
    // Not for each frame; but always before the client runs dry, as bodies that nobody reads may hold the rest.
    if (this.released < Math.min(H2_LIMITS.streamWindow / 4, this.credit) || this.released === 0) return;
    this.outbox.frame(Type.windowUpdate, 0, 0, word(this.released));
    this.credit += this.released;
    this.released = 0;
  }

  sendReset(id: number, code: number): void {
    this.outbox.frame(Type.reset, 0, id, word(code));
    this.resetStreams.add(id);
  }

  hold(change: number): void {
    this.queued += change;
    if (!this.over) holdReplies(this, this.queued);
  }

  finished(call: H2Call, complete: boolean): void {
    if (complete) this.conduct.completed();
    this.calls.delete(call.id);
    if (this.calls.size > 0 || this.over) return;
    if (this.station.closing && !this.leaving) this.goAwayWith(Code.none);
    if (this.leaving) this.part(true);
    else this.allow(this.station.limits.idle);
  }

  closeIfIdle(): void {
    if (this.calls.size > 0 || this.over) return;
    this.goAwayWith(Code.none);
    this.outbox.flush();
    this.destroy();
  }

  /** Undefined for a stream that is closed, whose frames may still be on their way. */
  private find(id: number): H2Call | undefined {
    if (id > this.lastId || id % 2 === 0) throw new ConnectionError(Code.protocol, "a frame for an unopened stream");
    return this.calls.get(id);
  }

  /** RFC 9113 5.1: content or trailers on a closed stream are a fault, unless they crossed our reset or GOAWAY. */
  private onClosedStream(id: number): void {
    if (id > this.lastTaken || this.resetStreams.has(id)) return;
    this.sendReset(id, Code.streamClosed);
    this.conduct.waste();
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
      return this.conduct.waste();
    }
    const upload = call.upload;
    if (upload === null || upload.ended) return this.offend(call, Code.streamClosed);
    let trailers: Fields;
    try {
      trailers = readTrailers(lines, this.station.limits.maxHeaderSize);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      return this.offend(call, Code.protocol);
    }
    if (!ended || !upload.end(trailers)) return this.offend(call, Code.protocol);
    this.fed.add(upload);
    call.uploadAdvanced();
  }

  private deliverUploads(): void {
    for (const upload of this.fed) upload.deliver();
    this.fed.clear();
  }

  private refuse(id: number, ended: boolean, error: unknown): void {
    if (!(error instanceof HttpError)) throw error;
    this.station.refused("refused a request", this.facts.remoteAddress, error);
    if (error instanceof MalformedRequest) this.sendReset(id, Code.protocol);
    else {
      this.outbox.block(id, responseBlock(error.status, new Fields(), 0), true);
      if (!ended) this.sendReset(id, Code.none);
    }
    this.conduct.waste();
  }

  /** Resets a stream for the client's fault. */
  private offend(call: H2Call, code: number): void {
    call.cut(code);
    this.conduct.waste();
  }

  /** A head has one deadline and one place in the budget, however slowly it comes. */
  private watchHead(): void {
    const id = this.over ? 0 : this.reader.unfinished;
    if (id !== this.headId) {
      this.headId = id;
      releaseHead(this);
      this.headDeadline?.clear();
      if (id !== 0) this.headDeadline = timeLimit(this.station.limits.readHeader, () => this.giveUp(Code.calm));
    }
    if (id !== 0) holdHead(this, this.reader.held);
  }

  private flushed(): void {
    if (this.over) return;
    if (this.socket.backlog > MAX_BACKLOG) this.socket.pause();
    try {
      this.turns.proceed();
    } catch (error) {
      // Other connections are flushed in the same turn.
      this.station.fault(error);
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
    this.part(true);
  }

  private goAwayWith(code: number): void {
    this.leaving = true;
    this.outbox.frame(Type.goAway, 0, 0, word(this.lastTaken) + word(code));
  }

  /** Closes so that the client gets all that was written. */
  private part(listening: boolean): void {
    if (this.over) return;
    this.retire();
    this.outbox.flush();
    if (listening || this.socket.backlog > 0) new LingeringClose(this.socket, this.station, listening);
    else this.socket.close();
    this.station.leave(this);
  }

  private retire(): void {
    this.over = true;
    this.deadline.clear();
    this.watchHead();
    holdReplies(this, 0);
    for (const call of this.calls.values()) call.close(false);
    this.turns.stop();
  }

  private allow(milliseconds: number): void {
    if (milliseconds > 0) this.deadline.set(milliseconds);
  }
}

function checkWindow(size: number): number {
  if (size > MAX_WINDOW) throw new ConnectionError(Code.flowControl, "a window is too large");
  return size;
}
