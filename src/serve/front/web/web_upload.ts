// Receives the body of a web Request.

import { HttpError } from "../../../http/error.ts";
import { type BodySource, PushBody } from "../../../http/push_body.ts";
import { type Limits, LINGER_LIMITS } from "../limits.ts";
import { UploadTimeouts } from "../upload_timeouts.ts";

/** The body of a `Request`. Nothing is read before it is wanted. */
export class WebUpload implements BodySource {
  readonly body: PushBody;
  bytes = 0;
  finished = false;
  private readonly reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly watch: UploadTimeouts;
  private paused = true;
  private reading = false;
  /** Set once the rest is unwanted: how much of it is read, and until when. */
  private discard: { readonly bytes: number; readonly until: number } | null = null;

  constructor(stream: ReadableStream<Uint8Array>, length: number | null, limits: Limits) {
    this.body = new PushBody(length, this);
    this.reader = stream.getReader();
    this.watch = new UploadTimeouts(limits, (error) => this.body.fail(error));
  }

  replying(): void {
    this.watch.replying();
  }

  limit(milliseconds: number): void {
    this.watch.limit(milliseconds);
  }

  /** The exchange is over. */
  abandon(): void {
    this.body.fail(new HttpError(400, "the exchange ended before its request body did"));
    this.body.cancel();
    this.cancelled();
  }

  pause(): void {
    this.paused = true;
    this.watch.awaited(false);
  }

  resume(): void {
    this.paused = false;
    this.watch.awaited(true);
    if (!this.reading) this.pump();
  }

  wanted(): void {
    this.resume();
  }

  /** A client that sends all before it reads gets its answer only if the rest is taken from it. */
  cancelled(): void {
    this.watch.stop();
    this.discard ??= { bytes: this.bytes + LINGER_LIMITS.bytes, until: performance.now() + LINGER_LIMITS.time };
    this.resume();
  }

  private async pump(): Promise<void> {
    this.reading = true;
    try {
      while (!this.paused) {
        const { done, value } = await this.reader.read();
        if (done) return this.finish(this.body.length === null || this.body.length === this.bytes);
        this.bytes += value.length;
        this.watch.moved(value.length);
        this.body.push(value);
        const discard = this.discard;
        if (discard !== null && (this.bytes > discard.bytes || performance.now() > discard.until)) {
          return await this.reader.cancel();
        }
      }
      this.reading = false;
    } catch {
      this.finish(false);
    }
  }

  private finish(whole: boolean): void {
    this.finished = true;
    this.watch.stop();
    if (whole) this.body.end(null);
    else this.body.fail(new HttpError(400, "the request body broke off"));
  }
}
