import type { Sink } from "../../http/body.ts";
import { IncomingBody } from "../../http/h1/incoming_body.ts";
import { OutgoingBody } from "../../http/h1/outgoing_body.ts";

/** For a smaller chunk, freeing it by hand costs about what it saves. */
const WORTH_FREEING = 32_768;
/** Beyond these, the oldest is left to the collector. */
const MAX_LENT = 4;

/**
 * An upstream's body that frees each read as soon as a client's socket has taken it. Left to the collector, every read
 * lands in cold pages that the kernel has to map; freed at once, the next one lands where the last was. That halves the
 * cost of a large response. It acts only when piped straight to a socket, as any other sink may keep what it is given.
 */
export class RecyclingBody extends IncomingBody {
  private writer: OutgoingBody | null = null;
  private lent: ArrayBuffer[] = [];

  override pipe(sink: Sink): void {
    if (sink instanceof OutgoingBody) this.writer = sink;
    super.pipe(sink);
    // The writer sends its first chunk only after this returns.
    if (this.lent.length > 0) queueMicrotask(() => this.recycle());
  }

  override resume(): void {
    this.recycle();
    super.resume();
  }

  /** Takes over a read that was fed. Its caller must not look at it again. */
  adopt(read: Uint8Array): void {
    if (read.length >= WORTH_FREEING && read.length === read.buffer.byteLength) {
      if (this.lent.push(read.buffer as ArrayBuffer) > MAX_LENT) this.lent.shift();
    }
    this.recycle();
  }

  private recycle(): void {
    if (this.lent.length === 0 || this.writer?.bytes !== this.bytes || !this.writer.flushed) return;
    for (const buffer of this.lent) buffer.transfer(0);
    this.lent = [];
  }
}
