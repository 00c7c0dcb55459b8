// Collects outgoing HTTP/2 frames, and writes them together.

import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers";
import type { Socket } from "../../runtime/socket/socket.ts";
import { Flag, FRAME_SIZE, Type } from "./frames.ts";
import { NO_TABLE } from "./hpack_writer.ts";

/** Content is taken until this much waits for the next write. */
const BATCH = 262_144;

let due: FrameBuffer[] = [];

function flushDue(): void {
  const buffers = due;
  due = [];
  for (const frames of buffers) frames.flush();
}

/** Gathers a connection's frames for one turn of the event loop, so that many streams share a record and a write. */
export class FrameBuffer {
  /** Whether the socket has asked for a pause. */
  blocked = false;
  private parts: (string | Uint8Array)[] = [];
  private text = "";
  private size = 0;
  private firstBlock = true;

  /** `flushed` is called after each write. */
  constructor(readonly socket: Socket, private readonly flushed: () => void) {}

  get room(): boolean {
    return !this.blocked && this.size < BATCH;
  }

  get unsent(): number {
    return this.size + this.socket.backlog;
  }

  frame(type: number, flags: number, id: number, payload = ""): void {
    this.begin(type, flags, id, payload.length);
    this.text += payload;
  }

  data(id: number, content: Uint8Array, ended: boolean): void {
    this.begin(Type.data, ended ? Flag.endStream : 0, id, content.length);
    this.parts.push(this.text, content);
    this.text = "";
  }

  block(id: number, block: string, ended: boolean): void {
    if (this.firstBlock) block = NO_TABLE + block;
    this.firstBlock = false;
    let type: number = Type.headers;
    let flags = ended ? Flag.endStream : 0;
    for (; block.length > FRAME_SIZE; block = block.slice(FRAME_SIZE)) {
      this.frame(type, flags, id, block.slice(0, FRAME_SIZE));
      type = Type.continuation;
      flags = 0;
    }
    this.frame(type, flags | Flag.endHeaders, id, block);
  }

  flush(): void {
    if (this.size === 0) return;
    const bytes = Buffer.allocUnsafe(this.size);
    let at = 0;
    for (const part of this.parts) {
      if (typeof part === "string") bytes.write(part, at, "latin1");
      else bytes.set(part, at);
      at += part.length;
    }
    if (this.text !== "") bytes.write(this.text, at, "latin1");
    this.parts = [];
    this.text = "";
    this.size = 0;
    if (!this.socket.write(bytes)) this.blocked = true;
    this.flushed();
  }

  private begin(type: number, flags: number, id: number, size: number): void {
    if (this.size === 0 && due.push(this) === 1) setImmediate(flushDue);
    this.size += 9 + size;
    this.text += String.fromCharCode(
      0,
      size >> 8,
      size & 255,
      type,
      flags,
      id >> 24,
      id >> 16 & 255,
      id >> 8 & 255,
      id & 255,
    );
  }
}
