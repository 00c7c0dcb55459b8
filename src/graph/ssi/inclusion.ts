// Fetches one include, and buffers it until its place in the page is reached.

import type { Exchange } from "../exchange.ts";
import type { Sink } from "../../http/body.ts";
import { Deadline } from "../../runtime/clock.ts";
import { type HttpError, messageOf } from "../../http/error.ts";
import { ABORTED, type Reply } from "../../http/reply.ts";
import { toText } from "../../uri/bytes.ts";
import { formatTarget } from "../../uri/target.ts";
import { decode } from "../../compression/decompress.ts";
import { includeTarget } from "./include_target.ts";
import { type Page, wholeRequest } from "./page.ts";

/** A short chunk costs more memory than its bytes. */
const CHUNK_COST = 64;

/**
 * One include: its subrequest, and the bytes that wait for their place in the page. They are held back until the last
 * has come, so that an include that fails leaves no trace. One that overflows the buffer streams instead.
 */
export class Inclusion implements Sink {
  /** "broken" is a failure after some of its bytes were given out, which no page can be whole with. */
  state: "waiting" | "open" | "ended" | "broken" = "waiting";
  private child: Exchange | null = null;
  private reply: Reply | null = null;
  private chunks: Uint8Array[] = [];
  private held = 0;
  private received = 0;
  private streaming = false;
  private readonly deadline = new Deadline(this);

  /** `wake` is called when there may be more to take. */
  constructor(private readonly page: Page, private readonly reference: string, private readonly wake: () => void) {}

  start(): void {
    const { exchange, depth, counts, limits } = this.page;
    this.state = "open";
    exchange.madeFrom = "includes";
    const target = includeTarget(this.reference, exchange.requested);
    if (target === null) return this.giveUp("it must name a path on this site");
    if (depth >= limits.maxDepth) return this.giveUp(`includes nest deeper than max_depth, ${limits.maxDepth}`);
    this.child = wholeRequest(exchange, target, { depth: depth + 1, counts });
    this.deadline.set(limits.timeout);
    this.fetch(this.child).catch((error) => this.giveUp(messageOf(error)));
  }

  /** The next chunk that may go out, if there is one now. */
  take(): Uint8Array | undefined {
    if (this.state === "open" && !this.streaming && this.held < this.page.limits.buffer) return undefined;
    this.streaming = true;
    if (this.chunks.length === 0 && this.state === "open" && this.held > 0) {
      this.held = 0;
      this.deadline.set(this.page.limits.timeout);
      this.reply!.body!.resume();
    }
    return this.chunks.shift();
  }

  write(chunk: Uint8Array): boolean {
    this.chunks.push(chunk);
    this.received += chunk.length;
    this.held += chunk.length + CHUNK_COST;
    if (this.streaming || this.held >= this.page.limits.buffer) this.wake();
    if (this.held < this.page.limits.buffer) return true;
    // From here on it is the page that keeps it waiting.
    this.deadline.clear();
    return false;
  }

  end(): void {
    this.close("ended", true);
    this.wake();
  }

  fail(error: HttpError): void {
    this.giveUp(error.message);
  }

  expired(): void {
    this.giveUp(`it took longer than timeout, ${this.page.limits.timeout} ms`);
  }

  cancel(): void {
    this.close("ended", false);
  }

  private async fetch(child: Exchange): Promise<void> {
    const reply = await child.site!.routes(child);
    const readable = await decode(reply);
    if (this.state !== "open") return reply.body?.cancel();
    this.reply = reply;
    if (reply.status === ABORTED) return this.giveUp("it was aborted");
    if (reply.status < 200 || reply.status > 299) return this.giveUp(`it was answered with ${reply.status}`);
    if (!readable) return this.giveUp("its Content-Encoding is not known");
    if (reply.body === null) this.end();
    else reply.body.pipe(this);
  }

  private giveUp(error: string): void {
    if (this.state !== "open") return;
    logFailure(this.page, this.reference, error);
    this.chunks = [];
    this.close(this.streaming ? "broken" : "ended", false);
    this.wake();
  }

  private close(state: "ended" | "broken", complete: boolean): void {
    if (this.state !== "open") return;
    this.state = state;
    this.deadline.clear();
    if (!complete) this.reply?.body?.cancel();
    this.child?.end({ reply: this.reply, complete, bytesRead: 0, bytesSent: this.received });
  }
}

export function logFailure(page: Page, reference: string, error: string): void {
  const details = { page: toText(formatTarget(page.exchange.requested)), include: toText(reference), error };
  page.log("error", "http.handlers.ssi", "an include failed", details);
}
