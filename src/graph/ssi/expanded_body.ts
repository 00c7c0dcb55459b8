// Streams a page with its server-side includes in place.

import { Buffer } from "node:buffer";
import type { Body, Sink } from "../../http/body.ts";
import { HttpError } from "../../http/error.ts";
import { Inclusion, logFailure } from "./inclusion.ts";
import type { Page } from "./page.ts";
import { type Piece, Scanner } from "./scanner.ts";

/** How many includes of one client's request are fetched at once. Beyond that, a page fetches one at a time. */
const SIDE_BY_SIDE = 16;

/** A page with its includes in place. They are fetched side by side, and written in order. */
export class ExpandedBody implements Body, Sink {
  readonly length = null;
  readonly whole = null;
  private sink: Sink | null = null;
  private readonly scanner = new Scanner();
  /** What has not gone out yet, in the page's order. */
  private queue: (string | Inclusion)[] = [];
  /** The includes in the queue that have not been asked for, and how many have. */
  private readonly waiting: Inclusion[] = [];
  private started = 0;
  private heldText = 0;
  private sourceState: "flowing" | "paused" | "ended" = "flowing";
  private paused = false;
  private done = false;
  private advancing = false;
  private woken = false;

  constructor(private readonly source: Body, private readonly page: Page) {}

  pipe(sink: Sink): void {
    this.sink = sink;
    this.source.pipe(this);
  }

  resume(): void {
    this.paused = false;
    this.advance();
  }

  cancel(): void {
    if (this.done) return;
    this.done = true;
    this.page.counts.open -= this.started;
    this.source.cancel();
    for (const part of this.queue) if (typeof part !== "string") part.cancel();
    this.queue = [];
  }

  write(chunk: Uint8Array): boolean {
    this.enqueue(this.scanner.scan(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString("latin1")));
    this.advance();
    if (this.hasRoom()) return true;
    this.sourceState = "paused";
    return false;
  }

  /** Trailers are dropped: they may hold a digest of the page as it was. */
  end(): void {
    this.sourceState = "ended";
    this.enqueue(this.scanner.finish());
    this.advance();
  }

  fail(error: HttpError): void {
    if (this.done) return;
    this.cancel();
    this.sink!.fail(error);
  }

  private hasRoom(): boolean {
    return !this.done && !this.paused && this.waiting.length === 0 && this.heldText < this.page.limits.buffer;
  }

  private enqueue(pieces: readonly Piece[]): void {
    const { counts, limits } = this.page;
    for (const piece of pieces) {
      if ("text" in piece) {
        this.heldText += piece.text.length;
        this.queue.push(piece.text);
      } else if (++counts.met <= limits.maxIncludes) {
        const inclusion = new Inclusion(this.page, piece.include, () => this.advance());
        this.queue.push(inclusion);
        this.waiting.push(inclusion);
      } else if (counts.met === limits.maxIncludes + 1) {
        logFailure(this.page, piece.include, `this and all after it are over max_includes, ${limits.maxIncludes}`);
      }
    }
  }

  /** Each of the three stages may call back at once. Such a call asks for one more turn, and does not nest. */
  private advance(): void {
    this.woken = true;
    if (this.advancing || this.sink === null) return;
    this.advancing = true;
    while (this.woken && !this.done) {
      this.woken = false;
      this.startIncludes();
      this.writeOut(this.sink);
      if (this.sourceState === "paused" && this.hasRoom()) {
        this.sourceState = "flowing";
        this.source.resume();
      }
    }
    this.advancing = false;
  }

  private startIncludes(): void {
    const { counts } = this.page;
    while (!this.done && this.waiting.length > 0 && (this.started === 0 || counts.open < SIDE_BY_SIDE)) {
      this.started++;
      counts.open++;
      this.waiting.shift()!.start();
    }
  }

  private writeOut(sink: Sink): void {
    while (!this.paused && !this.done && this.queue.length > 0) {
      const chunk = this.takeFirst();
      if (chunk === undefined) return;
      if (!sink.write(chunk)) this.paused = true;
    }
    if (this.done || this.queue.length > 0 || this.sourceState !== "ended") return;
    this.done = true;
    sink.end(null);
  }

  private takeFirst(): Uint8Array | undefined {
    const first = this.queue[0]!;
    if (typeof first === "string") {
      this.queue.shift();
      this.heldText -= first.length;
      return Buffer.from(first, "latin1");
    }
    if (first.state === "waiting") return undefined;
    const chunk = first.take();
    if (first.state === "broken") return void this.fail(new HttpError(502, "an include broke off after its start"));
    if (chunk === undefined && first.state === "ended" && !this.done) {
      this.queue.shift();
      this.started--;
      this.page.counts.open--;
      this.woken = true;
    }
    return chunk;
  }
}
