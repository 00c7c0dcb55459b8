import { constants, performServerHandshake, type ServerHttp2Session, type ServerHttp2Stream } from "node:http2";
import type { Duplex } from "node:stream";
import { Deadline } from "../../../http/clock.ts";
import type { Connection } from "../../../http/connection.ts";
import { HttpError } from "../../../http/error.ts";
import { MAX_FIELD_LINES } from "../../../http/h1/field_lines.ts";
import { H2_LIMITS, LAST_HEAD } from "../limits.ts";
import type { Guest, Station } from "../station.ts";
import { H2Call, type Trunk } from "./call.ts";
import { readRequest } from "./read_request.ts";

function ignore(): void {}

/** An HTTP/2 connection: its bounds, and a call for each of its streams. */
export class H2Connection implements Guest, Trunk {
  readonly tunnelled = false;
  private readonly session: ServerHttp2Session;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly calls = new Set<H2Call>();
  private resetsLeft: number = H2_LIMITS.resetBurst;
  private resetAt = 0;
  private leaving = false;

  constructor(private readonly stream: Duplex, readonly facts: Connection, readonly station: Station) {
    this.session = performServerHandshake(stream, {
      settings: {
        maxConcurrentStreams: H2_LIMITS.streams,
        initialWindowSize: H2_LIMITS.streamWindow,
        // A head that is a little too large gets its 431. One far beyond is not even put together.
        maxHeaderListSize: 2 * station.limits.maxHeaderSize,
      },
      maxHeaderListPairs: 2 * MAX_FIELD_LINES,
      maxSessionMemory: H2_LIMITS.sessionMegabytes,
    });
    station.guests.add(this);
    this.session.on("error", (error) => station.refused("an HTTP/2 connection failed", facts.remoteAddress, error));
    this.session.on("close", () => this.closed());
    stream.on("close", () => this.closed());
    stream.on("end", () => this.destroy());
    this.session.on(
      "connect",
      () => this.session.destroyed || this.session.setLocalWindowSize(H2_LIMITS.connectionWindow),
    );
    this.session.on("stream", (opened: ServerHttp2Stream, _headers: unknown, flags: number, raw: string[]) => {
      try {
        this.open(opened, raw, (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0);
      } catch (error) {
        station.fault(error);
        this.destroy();
      }
    });
    this.allow(station.closing ? LAST_HEAD : station.limits.readHeader);
    stream.resume();
  }

  finished(call: H2Call, early: boolean): void {
    this.calls.delete(call);
    if (early) this.countReset();
    if (this.calls.size === 0) this.allow(this.leaving ? LAST_HEAD : this.station.limits.idle);
  }

  expired(): void {
    if (this.leaving) this.destroy();
    else this.dismiss();
  }

  dismiss(): void {
    this.leaving = true;
    if (!this.session.destroyed) this.session.close();
    if (this.calls.size === 0) this.deadline.set(LAST_HEAD);
  }

  /** Later, as node:http2 does not bear a session's end from inside one of its own events. */
  destroy(code: number = constants.NGHTTP2_NO_ERROR): void {
    this.leaving = true;
    setImmediate(() => {
      if (!this.session.destroyed && code !== constants.NGHTTP2_NO_ERROR) this.session.goaway(code);
      this.session.destroy();
      this.closed();
    });
  }

  private open(stream: ServerHttp2Stream, raw: readonly string[], ended: boolean): void {
    stream.on("error", ignore);
    if (this.resetsLeft < 0 || this.calls.size >= H2_LIMITS.streams) {
      this.countReset();
      return stream.close(constants.NGHTTP2_REFUSED_STREAM);
    }
    if (stream.destroyed || stream.closed) return this.countReset();
    try {
      const request = readRequest(raw, this.station.limits.maxHeaderSize);
      if (ended && request.length) throw new HttpError(400, "a body is shorter than its stated length");
      const call = new H2Call(this, stream, request, ended);
      this.calls.add(call);
      this.deadline.clear();
      call.start();
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.station.refused("refused a request", this.facts.remoteAddress, error);
      this.countReset();
      stream.respond({ ":status": error.status }, { endStream: true });
    }
  }

  /** A stream that is reset frees its place at once, while the work that it started may go on. */
  private countReset(): void {
    const now = performance.now();
    if (this.resetsLeft < 0) return;
    const earned = (now - this.resetAt) * H2_LIMITS.resetRate / 1000;
    this.resetsLeft = Math.min(H2_LIMITS.resetBurst, this.resetsLeft + earned) - 1;
    this.resetAt = now;
    if (this.resetsLeft >= 0) return;
    this.station.refused("dropped an HTTP/2 connection", this.facts.remoteAddress, "too many streams were reset");
    this.destroy(constants.NGHTTP2_ENHANCE_YOUR_CALM);
  }

  private closed(): void {
    this.leaving = true;
    for (const call of this.calls) call.closed();
    this.deadline.clear();
    // What the session wrote last must still leave.
    setImmediate(() => this.stream.destroy());
    this.station.leave(this);
  }

  private allow(milliseconds: number): void {
    if (milliseconds > 0) this.deadline.set(milliseconds);
  }
}
