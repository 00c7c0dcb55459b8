import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../http/error.ts";
import type { Outlet } from "./outlet.ts";

const BATCH_SIZE = 64 * 1024;
const BATCH_DELAY = 10;
export const MAX_QUEUED = 16 * 1024 * 1024;
const BATCHES_A_WRITE = 32;
const NEWLINE = 0x0a;

/** Gathers lines and writes them in the background. What does not fit in the queue, or fails, is dropped and told. */
export class Batcher {
  private text = "";
  private timer: ReturnType<typeof setTimeout> | null = null;
  private readonly batches: Buffer[] = [];
  private queued = 0;
  private writing: Promise<void> | null = null;
  /** A failed write left half a line behind. */
  private torn = false;

  constructor(
    private readonly outlet: Pick<Outlet, "write">,
    private readonly onDrop: (lines: number, reason: string) => void,
  ) {}

  /** Takes one or more whole lines. */
  write(lines: string): void {
    this.text += lines;
    if (this.text.length >= BATCH_SIZE) this.cut();
    else this.timer ??= setTimeout(() => this.cut(), BATCH_DELAY);
  }

  /** Settles when all that was taken has been written or dropped. */
  async flush(): Promise<void> {
    this.cut();
    await this.writing;
  }

  private cut(): void {
    if (this.timer !== null) clearTimeout(this.timer);
    this.timer = null;
    if (this.text === "") return;
    const batch = Buffer.from(this.text);
    this.text = "";
    if (this.queued >= MAX_QUEUED) return this.onDrop(countLines(batch), "the output does not keep up");
    this.batches.push(batch);
    this.queued += batch.length;
    this.writing ??= this.drain();
  }

  private async drain(): Promise<void> {
    while (this.batches.length > 0) {
      // A busy event loop may come by only once for many batches, so they go together.
      const waiting = this.batches.splice(0, BATCHES_A_WRITE);
      const bytes = waiting.length === 1 ? waiting[0]! : Buffer.concat(waiting);
      await this.send(bytes);
      this.queued -= bytes.length;
    }
    this.writing = null;
  }

  private async send(bytes: Buffer): Promise<void> {
    let sent = 0;
    while (sent < bytes.length) {
      try {
        if (this.torn) this.torn = await this.outlet.write(Uint8Array.of(NEWLINE)) === 0;
        sent += await this.outlet.write(bytes.subarray(sent));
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

function countLines(bytes: Buffer): number {
  let lines = 0;
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) lines++;
  return Math.max(1, lines);
}
