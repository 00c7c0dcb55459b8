// RFC 6455 frames, as a client writes and reads them.

import { Buffer } from "node:buffer";
import { randomFillSync } from "node:crypto";

export const TEXT = 1;
export const BINARY = 2;
export const CLOSE = 8;
export const PING = 9;
export const PONG = 10;

export function clientFrame(opcode: number, payload: Uint8Array): Buffer {
  const extra = payload.length < 126 ? 0 : payload.length < 65_536 ? 2 : 8;
  const start = 2 + extra + 4;
  const frame = Buffer.alloc(start + payload.length);
  frame[0] = 0x80 | opcode;
  frame[1] = 0x80 | (extra === 0 ? payload.length : extra === 2 ? 126 : 127);
  if (extra > 0) frame.writeUIntBE(payload.length, extra === 2 ? 2 : 4, Math.min(extra, 6));
  const mask = randomFillSync(frame.subarray(start - 4, start));
  for (let at = 0; at < payload.length; at++) frame[start + at] = payload[at]! ^ mask[at & 3]!;
  return frame;
}

/** Turns a server's frames into whole messages. */
export class MessageReader {
  private chunks: Uint8Array[] = [];
  private size = 0;
  /** How much must be at hand before another look is worth it. */
  private needed = 2;
  private fragments: Buffer[] = [];
  private fragmentsSize = 0;
  private opcode = 0;

  constructor(private readonly limit: number, private readonly deliver: (opcode: number, payload: Buffer) => void) {}

  /** Throws on a malformed frame, and on a message over the limit. */
  push(chunk: Uint8Array): void {
    this.chunks.push(chunk);
    this.size += chunk.length;
    if (this.size < this.needed) return;
    let bytes: Buffer = Buffer.concat(this.chunks);
    while (bytes.length >= (this.needed = this.frameSize(bytes))) {
      this.take(bytes[0]!, bytes.subarray(headSize(bytes), this.needed));
      bytes = bytes.subarray(this.needed);
    }
    this.chunks = [bytes];
    this.size = bytes.length;
  }

  private frameSize(bytes: Buffer): number {
    if (bytes.length < 2) return 2;
    if ((bytes[0]! & 0x70) !== 0 || bytes[1]! > 127) throw new Error("a frame has a mask or an extension's bit");
    const head = headSize(bytes);
    if (bytes.length < head) return head;
    const size = head === 2 ? bytes[1]! : head === 4 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
    if (size + this.fragmentsSize > this.limit) throw new Error("a message is too large");
    return head + size;
  }

  private take(first: number, payload: Buffer): void {
    const opcode = first & 15;
    if (opcode >= CLOSE) return this.deliver(opcode, payload);
    if ((opcode === 0) === (this.opcode === 0) || opcode > BINARY) throw new Error("a frame is out of order");
    this.opcode ||= opcode;
    if (payload.length > 0) this.fragments.push(payload);
    this.fragmentsSize += payload.length;
    if (first < 0x80) return;
    this.deliver(this.opcode, Buffer.concat(this.fragments));
    this.fragments = [];
    this.fragmentsSize = this.opcode = 0;
  }
}

function headSize(bytes: Buffer): number {
  return bytes[1]! < 126 ? 2 : bytes[1] === 126 ? 4 : 10;
}
