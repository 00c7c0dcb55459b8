// Parses HTTP/2 frames (RFC 9113 4 and 6).

import { Buffer } from "node:buffer";
import { Code, ConnectionError, Flag, FRAME_SIZE, MAX_WINDOW, PREFACE, Type } from "./frames.ts";
import { HpackReader, type Line } from "./hpack_reader.ts";

/** Hears each frame that is well formed. Whether it fits the state of its stream is for the listener to say. */
export interface FrameListener {
  /** `cost` is what the frame takes from the windows, padding included. */
  data(id: number, content: Buffer, cost: number, ended: boolean): void;
  lines(id: number, lines: Line[], ended: boolean): void;
  reset(id: number, code: number): void;
  settings(entries: readonly (readonly [id: number, value: number])[]): void;
  ping(payload: string): void;
  /** `lastId` is the last stream that the peer may have acted on. */
  goAway(lastId: number, code: number): void;
  /** A frame that asks for nothing: PRIORITY, an acknowledgement, or one of an unknown type. */
  countEmptyFrame(): void;
  /** Stream 0 is the connection. */
  windowUpdate(id: number, increment: number): void;
}

function expect(condition: boolean, code: number, message: string): void {
  if (!condition) throw new ConnectionError(code, message);
}

/** RFC 7540 5.3.1. It ends the connection, as the stream may be idle, and an idle stream must not be reset. */
function checkDependency(id: number, bytes: Buffer, at: number): void {
  expect((bytes.readUInt32BE(at) & MAX_WINDOW) !== id, Code.protocol, "a stream depends on itself");
}

/** Reads the peer's side of a connection, which may be split anywhere. It throws a `ConnectionError`. */
export class FrameReader {
  private readonly hpack = new HpackReader();
  private rest: Buffer | null = null;
  private state: "preface" | "settings" | "frames";
  /** A field block that goes on in CONTINUATION frames. */
  private block: { readonly id: number; readonly ended: boolean; readonly parts: Buffer[]; size: number } | null = null;

  constructor(
    private readonly listener: FrameListener,
    private readonly maxBlock: number,
    peer: "client" | "server" = "client",
  ) {
    this.state = peer === "client" ? "preface" : "settings";
  }

  /** The stream whose field block has begun and not ended, or 0. */
  get unfinished(): number {
    const { block, rest } = this;
    if (block !== null) return block.id;
    return rest !== null && rest.length >= 9 && rest[3] === Type.headers ? rest.readUInt32BE(5) & MAX_WINDOW : 0;
  }

  /** The memory that an unfinished frame or field block holds. */
  get held(): number {
    return (this.rest?.length ?? 0) + (this.block?.size ?? 0);
  }

  read(chunk: Buffer): void {
    const bytes = this.rest === null ? chunk : Buffer.concat([this.rest, chunk]);
    let at = this.state === "preface" ? this.readPreface(bytes) : 0;
    while (this.state !== "preface" && bytes.length - at >= 9) {
      const size = bytes[at]! << 16 | bytes[at + 1]! << 8 | bytes[at + 2]!;
      expect(size <= FRAME_SIZE, Code.frameSize, "a frame is too large");
      const from = at + 9;
      if (bytes.length < from + size) break;
      this.frame(bytes[at + 3]!, bytes[at + 4]!, bytes.readUInt32BE(at + 5) & MAX_WINDOW, bytes, from, from + size);
      at = from + size;
    }
    // A copy, so that it keeps no larger chunk alive.
    this.rest = at === bytes.length ? null : Buffer.from(bytes.subarray(at));
  }

  private readPreface(bytes: Buffer): number {
    expect(PREFACE.startsWith(bytes.toString("latin1", 0, PREFACE.length)), Code.protocol, "invalid preface");
    if (bytes.length < PREFACE.length) return 0;
    this.state = "settings";
    return PREFACE.length;
  }

  private frame(type: number, flags: number, id: number, bytes: Buffer, from: number, to: number): void {
    const size = to - from;
    const inOrder = this.block === null
      ? type !== Type.continuation
      : type === Type.continuation && id === this.block.id;
    expect(inOrder && (this.state === "frames" || type === Type.settings), Code.protocol, "a frame is out of order");
    this.state = "frames";
    if (type > Type.continuation) return this.listener.countEmptyFrame();
    const forConnection = type === Type.settings || type === Type.ping || type === Type.goAway;
    expect(type === Type.windowUpdate || forConnection === (id === 0), Code.protocol, "a frame on the wrong stream");
    switch (type) {
      case Type.data:
      case Type.headers:
        return this.content(type, flags, id, bytes, from, to);
      case Type.continuation:
        return this.continueBlock(flags, bytes.subarray(from, to));
      case Type.priority:
        expect(size === 5, Code.frameSize, "malformed PRIORITY");
        checkDependency(id, bytes, from);
        return this.listener.countEmptyFrame();
      case Type.reset:
        expect(size === 4, Code.frameSize, "malformed RST_STREAM");
        return this.listener.reset(id, bytes.readUInt32BE(from));
      case Type.settings:
        expect(flags & Flag.ack ? size === 0 : size % 6 === 0, Code.frameSize, "malformed SETTINGS");
        if (flags & Flag.ack) return this.listener.countEmptyFrame();
        return this.listener.settings(Array.from({ length: size / 6 }, (_, index) => {
          return [bytes.readUInt16BE(from + 6 * index), bytes.readUInt32BE(from + 6 * index + 2)];
        }));
      case Type.ping:
        expect(size === 8, Code.frameSize, "malformed PING");
        return flags & Flag.ack
          ? this.listener.countEmptyFrame()
          : this.listener.ping(bytes.toString("latin1", from, to));
      case Type.goAway:
        expect(size >= 8, Code.frameSize, "malformed GOAWAY");
        return this.listener.goAway(bytes.readUInt32BE(from) & MAX_WINDOW, bytes.readUInt32BE(from + 4));
      case Type.windowUpdate:
        expect(size === 4, Code.frameSize, "malformed WINDOW_UPDATE");
        return this.listener.windowUpdate(id, bytes.readUInt32BE(from) & MAX_WINDOW);
      default:
        throw new ConnectionError(Code.protocol, "PUSH_PROMISE is not allowed");
    }
  }

  private content(type: number, flags: number, id: number, bytes: Buffer, from: number, to: number): void {
    const ended = (flags & Flag.endStream) !== 0;
    const cost = to - from;
    if (flags & Flag.padded) to -= bytes[from++] ?? 0;
    const prioritized = type === Type.headers && (flags & Flag.priority) !== 0;
    if (prioritized) from += 5;
    expect(from <= to, Code.protocol, "a frame is shorter than its padding");
    if (prioritized) checkDependency(id, bytes, from - 5);
    if (type === Type.data) return this.listener.data(id, bytes.subarray(from, to), cost, ended);
    if (flags & Flag.endHeaders) return this.listener.lines(id, this.hpack.read(bytes, from, to), ended);
    this.block = { id, ended, parts: [], size: 0 };
    this.continueBlock(0, bytes.subarray(from, to));
  }

  private continueBlock(flags: number, part: Buffer): void {
    const block = this.block!;
    // Each frame counts for more than its bytes, which also ends a flood of empty ones.
    block.size += part.length + 256;
    expect(block.size <= this.maxBlock, Code.calm, "a field block is too large");
    block.parts.push(Buffer.from(part));
    if (!(flags & Flag.endHeaders)) return;
    this.block = null;
    const whole = Buffer.concat(block.parts);
    this.listener.lines(block.id, this.hpack.read(whole, 0, whole.length), block.ended);
  }
}
