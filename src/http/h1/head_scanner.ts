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
  /** The start of a head that did not come in one piece. */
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

  /** Frees an unfinished head now. Left to the collector, thousands that are dropped at once pile up. */
  abandon(): void {
    (this.store?.buffer as ArrayBuffer | undefined)?.transfer(0);
    this.store = null;
    this.stored = 0;
  }

  private gather(chunk: Buffer, from: number, limit: number): number {
    const before = this.stored;
    const head = this.append(chunk.subarray(from, from + Math.max(0, limit - before)), limit);
    const blank = head.indexOf("\r\n\r\n", Math.max(0, before - 3), "latin1");
    if (blank >= 0) {
      this.text = head.toString("latin1", 0, blank + 4);
      this.store = null;
      this.stored = 0;
      return from + blank + 4 - before;
    }
    // Refusing now spares a client that speaks TLS, or ends its lines with LF, the wait for an end that never comes.
    if (before < GLANCE && NEVER_IN_A_HEAD.test(head.toString("latin1", Math.max(0, before - 1), GLANCE))) {
      throw new HttpError(400, "a control character in the head");
    }
    if (head.length >= limit) throw new HttpError(431, "the head is too large");
    return -1;
  }

  /** Gives all that is stored. A part is kept without a copy only where it keeps no larger chunk alive. */
  private append(part: Buffer, limit: number): Buffer {
    const before = this.stored;
    this.stored += part.length;
    if (before === 0 && part.length === part.buffer.byteLength) return this.store = part;
    if (this.store === null || this.store.length < this.stored) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.stored, Math.min(limit, before * 2)));
      this.store?.copy(larger, 0, 0, before);
      this.store = larger;
    }
    part.copy(this.store, before);
    return this.store.subarray(0, this.stored);
  }
}
