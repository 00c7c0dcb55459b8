// Queues log lines within a bound, and writes them in batches.

import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../http/error.ts";
import type { ByteWriter } from "./byte_writer.ts";

const PAGE_SIZE = 256 * 1024;
const BATCH_DELAY = 25;
export const MAX_QUEUED = 16 * 1024 * 1024;
const PAGES_A_WRITE = 16;
const NEWLINE = 0x0a;

/** Pages that have been written out, for any batcher to fill again. New memory costs more than the copy into it. */
const sparePages: Buffer[] = [];
const MAX_SPARE_PAGES = 4;

interface Batch {
  readonly page: Buffer;
  length: number;
}

/** Gathers lines and writes them in the background. What does not fit in the queue, or fails, is dropped and told. */
export class Batcher {
  /** The last one may still grow. */
  private readonly batches: Batch[] = [];
  private queued = 0;
  private timer: ReturnType<typeof setTimeout> | null = null;
  private writing: Promise<void> | null = null;
  /** A failed write left half a line behind. */
  private torn = false;

  /** The outlet must be done with the bytes when its write settles. */
  constructor(
    private readonly byteWriter: Pick<ByteWriter, "write">,
    private readonly onDrop: (lines: number, reason: string) => void,
  ) {}

  /** Takes one or more whole lines. */
  write(lines: string): void {
    // In UTF-8, a character takes three bytes at most.
    const most = lines.length * 3;
    let batch = this.batches[this.batches.length - 1];
    if (batch === undefined || batch.length + most > batch.page.length) {
      if (this.queued >= MAX_QUEUED) return this.onDrop(countLines(lines), "the output does not keep up");
      if (batch !== undefined) this.start();
      const page = most > PAGE_SIZE ? Buffer.allocUnsafe(Buffer.byteLength(lines)) : takePage();
      this.batches.push(batch = { page, length: 0 });
      this.queued += page.length;
      this.timer ??= setTimeout(() => this.flush(), BATCH_DELAY);
    }
    batch.length += batch.page.write(lines, batch.length);
  }

  /** Settles when all that was taken has been written or dropped. */
  flush(): Promise<void> {
    if (this.timer !== null) clearTimeout(this.timer);
    this.timer = null;
    this.start();
    return this.writing ?? Promise.resolve();
  }

  private start(): void {
    if (this.batches.length > 0) this.writing ??= this.drain();
  }

  /** A page that is still filling is left to the timer, or a busy log would be written a few lines at a time. */
  private async drain(): Promise<void> {
    do await this.sendPages(); while (this.batches.length > (this.timer === null ? 0 : 1));
    this.writing = null;
  }

  private async sendPages(): Promise<void> {
    // A busy event loop may come by only once for many pages, so they go together.
    const taken = this.batches.splice(0, PAGES_A_WRITE);
    const parts = taken.map(({ page, length }) => page.subarray(0, length));
    await this.send(parts.length === 1 ? parts[0]! : Buffer.concat(parts));
    for (const { page } of taken) {
      this.queued -= page.length;
      if (page.length === PAGE_SIZE && sparePages.length < MAX_SPARE_PAGES) sparePages.push(page);
    }
  }

  private async send(bytes: Buffer): Promise<void> {
    let sent = 0;
    while (sent < bytes.length) {
      try {
        if (this.torn) this.torn = await this.byteWriter.write(Uint8Array.of(NEWLINE)) === 0;
        sent += await this.byteWriter.write(bytes.subarray(sent));
      } catch (error) {
        // Another process that shares the descriptor may have made it non-blocking.
        if ((error as NodeJS.ErrnoException).code === "EAGAIN") await sleep(BATCH_DELAY);
        else {
          if (sent > 0) this.torn = bytes[sent - 1] !== NEWLINE;
          return this.onDrop(countLines(bytes.subarray(sent)), messageOf(error));
        }
      }
    }
  }
}

function takePage(): Buffer {
  return sparePages.pop() ?? Buffer.allocUnsafe(PAGE_SIZE);
}

function countLines(text: Buffer | string): number {
  let lines = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) lines++;
  return Math.max(1, lines);
}
