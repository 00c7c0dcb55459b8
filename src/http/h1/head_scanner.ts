import { Buffer } from "node:buffer";
import { HttpError } from "../error.ts";

const CR = 13;
const LF = 10;

/** Most heads end within this many bytes, so a chunk that goes on with a large body is not all turned into text. */
const GLANCE = 2048;

// deno-lint-ignore no-control-regex
const NEVER_IN_A_HEAD = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|[^\r]\n|\r[^\n]/;

/** Finds where a head ends, in a stream that may be split anywhere. Time and memory are linear in the head's size. */
export class HeadScanner {
  /** The start of a head that did not come in one piece. A copy, so that it keeps no larger chunk alive. */
  private store: Buffer | null = null;
  private stored = 0;
  private text = "";

  /** Whether part of a head has come. */
  get started(): boolean {
    return this.stored > 0;
  }

  /** The memory that is held for it. */
  get held(): number {
    return this.store?.length ?? 0;
  }

  /** Gives the offset past the head, or -1 if more must come. Empty lines before a head are skipped (RFC 9112 2.2). */
  scan(chunk: Buffer, from: number, limit: number): number {
    if (this.stored === 0) {
      while (chunk[from] === CR || chunk[from] === LF) from++;
      if (from === chunk.length) return -1;
      const glance = chunk.toString("latin1", from, Math.min(chunk.length, from + Math.min(GLANCE, limit)));
      const blank = glance.indexOf("\r\n\r\n");
      if (blank >= 0) {
        this.text = blank + 4 === glance.length ? glance : glance.slice(0, blank + 4);
        return from + blank + 4;
      }
    }
    return this.gather(chunk, from, limit);
  }

  /** The head that `scan` found, with its empty last line. */
  take(): string {
    const text = this.text;
    this.text = "";
    return text;
  }

  private gather(chunk: Buffer, from: number, limit: number): number {
    const before = this.store?.toString("latin1", Math.max(0, this.stored - 3), this.stored) ?? "";
    const room = Math.max(0, limit - this.stored);
    const fresh = before + chunk.toString("latin1", from, Math.min(chunk.length, from + room));
    const blank = fresh.indexOf("\r\n\r\n");
    const size = (blank < 0 ? fresh.length : blank + 4) - before.length;
    // Refusing now spares a client that speaks TLS, or ends its lines with LF, the wait for an end that never comes.
    if (blank < 0 && NEVER_IN_A_HEAD.test(fresh)) throw new HttpError(400, "a control character in the head");
    if (blank < 0 && size === room) throw new HttpError(431, "the head is too large");
    const store = this.makeRoom(size, limit);
    this.stored += chunk.copy(store, this.stored, from, from + size);
    if (blank < 0) return -1;
    this.text = store.toString("latin1", 0, this.stored);
    this.store = null;
    this.stored = 0;
    return from + size;
  }

  private makeRoom(size: number, limit: number): Buffer {
    const needed = this.stored + size;
    if (this.store !== null && this.store.length >= needed) return this.store;
    const larger = Buffer.allocUnsafeSlow(Math.min(limit, Math.max(needed, this.stored * 2)));
    this.store?.copy(larger, 0, 0, this.stored);
    return this.store = larger;
  }
}
