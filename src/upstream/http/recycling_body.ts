// Frees the buffers of a large response as soon as they are sent.

import { Buffer } from "node:buffer";
import type { Sink } from "../../http/body.ts";
import type { Framing } from "../../http/h1/framing.ts";
import { IncomingBody } from "../../http/h1/incoming_body.ts";
import { OutgoingBody } from "../../http/h1/outgoing_body.ts";
import type { BodySource } from "../../http/push_body.ts";
import type { spliceSockets } from "../../runtime/socket/zero_copy.ts";

export interface Source extends BodySource {
  /** Reads what has arrived into `page`, feeds it to the body, and gives its size. */
  readOn(page: Buffer): number;
  /** Has the kernel move up to `limit` bytes that have arrived to another socket. Null where it cannot. */
  spliceTo?(socket: number, limit: number): ReturnType<typeof spliceSockets>;
}

/** For a smaller chunk, freeing it by hand costs about what it saves. */
const WORTH_FREEING = 32_768;
const WORTH_SPLICING = 65_536;
/** Beyond these, the oldest is left to the collector. */
const MAX_LENT = 4;
/** The most that Bun reads at once. After such a read, more is likely to be waiting. */
export const FULL_READ = 524_288;
/** Then other connections get their turn. */
const MAX_PAGES_IN_A_ROW = 4;

let sparePage: Buffer | null = null;

/**
 * An upstream's body that spares the collector. Bun makes a buffer for each read: left to the collector, every read
 * lands in cold pages that the kernel has to map; freed at once, the next one lands where the last was. That halves the
 * cost of a large response. What waits behind a full read goes through one shared page, which saves another tenth.
 * It acts only when piped straight to a socket, as any other sink may keep what it is given.
 */
export class RecyclingBody extends IncomingBody {
  private writer: OutgoingBody | null = null;
  private lent: ArrayBuffer[] = [];
  private readingOn = false;

  constructor(framing: Framing, private readonly reader: Source) {
    super(framing, reader, "response");
  }

  override pipe(sink: Sink): void {
    if (sink instanceof OutgoingBody) this.writer = sink;
    super.pipe(sink);
    // The writer sends its first chunk only after this returns.
    if (this.lent.length > 0) queueMicrotask(() => this.recycleAndReadOn());
  }

  /** The first chunk comes a moment before the body is piped. A pause for that moment costs five system calls. */
  override push(chunk: Uint8Array, last: boolean, cost: number): void {
    super.push(chunk, last || chunk.length === this.bytes, cost);
  }

  override resume(): void {
    this.recycle();
    super.resume();
  }

  /** Takes over a read that was fed. Its caller must not look at it again. */
  adopt(read: Uint8Array): void {
    if (this.readingOn) return;
    if (read.length >= WORTH_FREEING && read.length === read.buffer.byteLength) {
      if (this.lent.push(read.buffer as ArrayBuffer) > MAX_LENT) this.lent.shift();
    }
    this.recycleAndReadOn();
  }

  /** Nothing refers to any chunk that has come so far. */
  private get passedOn(): boolean {
    return this.writer?.bytes === this.bytes && this.writer.flushed;
  }

  private recycle(): void {
    if (this.lent.length === 0 || !this.passedOn) return;
    for (const buffer of this.lent) buffer.transfer(0);
    this.lent = [];
  }

  /** Moves what waits of a body of known length, but for its last byte. Says whether that is next; null if it cannot. */
  private spliceOn(): boolean | null {
    const { writer, length } = this;
    if (length === null || length - this.bytes < WORTH_SPLICING) return null;
    for (let turns = 0; turns < MAX_PAGES_IN_A_ROW && this.bytes < length - 1 && this.passedOn; turns++) {
      const socket = writer!.descriptorFor(length - this.bytes);
      const result = socket < 0 ? null : this.reader.spliceTo?.(socket, length - 1 - this.bytes);
      if (!result) return null;
      this.bytes += result.moved;
      if (result.moved > 0) writer!.moved(result.moved);
      if (result.rest !== null) this.feed(result.rest, 0);
      else if (result.moved === 0) break;
    }
    return this.bytes === length - 1;
  }

  private recycleAndReadOn(): void {
    let more = this.lent.at(-1)?.byteLength === FULL_READ;
    this.recycle();
    more = this.spliceOn() ?? more;
    for (let pages = 0; more && pages < MAX_PAGES_IN_A_ROW && !this.complete && this.passedOn; pages++) {
      const page = sparePage ?? Buffer.allocUnsafeSlow(FULL_READ);
      sparePage = null;
      this.readingOn = true;
      more = this.reader.readOn(page) === FULL_READ;
      this.readingOn = false;
      // Otherwise the page now belongs to whoever holds a part of it.
      if (this.passedOn) sparePage = page;
    }
  }
}
