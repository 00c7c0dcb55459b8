// Finds the end of a message's head in a stream of bytes.

import { Buffer } from "node:buffer";
import { HttpError } from "../error.ts";
import type { MessageKind } from "./framing.ts";

const CR = 13;
const LF = 10;

/** Most heads end within this many bytes, so a chunk that goes on with a large body is not all turned into text. */
const GLANCE = 2048;

// deno-lint-ignore no-control-regex
const NEVER_IN_A_REQUEST = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|\r[^\n]/;

/** The offset past the first empty line, or -1. A line may end in LF alone (RFC 9112 2.2). */
function endOfHead(text: string): number {
  for (let at = text.indexOf("\n"); at >= 0 && at + 1 < text.length; at = text.indexOf("\n", at + 1)) {
    const next = text.charCodeAt(at + 1);
    if (next === LF) return at + 2;
    if (next === CR && text.charCodeAt(at + 2) === LF) return at + 3;
  }
  return -1;
}

/** Finds where a head ends, in a stream that may be split anywhere. Time and memory are linear in the head's size. */
export class HeadScanner {
  /** The start of a head that did not come in one piece. */
  private store: Buffer | null = null;
  private stored = 0;
  private text = "";

  constructor(private readonly kind: MessageKind) {}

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
      const end = endOfHead(glance);
      if (end >= 0) {
        this.text = end === glance.length ? glance : glance.slice(0, end);
        return from + end;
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
    const start = Math.max(0, before - 2);
    const fresh = head.toString("latin1", start);
    const end = endOfHead(fresh);
    if (end >= 0) {
      this.text = head.toString("latin1", 0, start + end);
      this.store = null;
      this.stored = 0;
      return from + start + end - before;
    }
    // Refusing now spares a peer that speaks TLS, or another protocol, the wait for an end that never comes.
    if (this.kind === "response") {
      if (before === 0 && !/^[Hh \t]/.test(fresh)) throw new HttpError(400, "malformed status line");
    } else if (before < GLANCE && NEVER_IN_A_REQUEST.test(fresh.slice(0, GLANCE - start))) {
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
