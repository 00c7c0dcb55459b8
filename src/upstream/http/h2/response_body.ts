// The body of an upstream's HTTP/2 response, whose reader sets the pace through the stream's window.

import { Buffer } from "node:buffer";
import type { HttpError } from "../../../http/error.ts";
import { type BodySource, PushBody } from "../../../http/push_body.ts";
import type { Fields } from "../../../http/fields.ts";

/** What one stream may have in flight toward us. The default of 64 KB would stall a download at every round trip. */
export const STREAM_WINDOW = 512 * 1024;
const PAGE_SIZE = 32 * 1024;

export interface BodyOwner {
  /** The upstream may send this many more bytes. */
  grant(bytes: number): void;
  cancelled(): void;
}

export class ResponseBody implements BodySource {
  readonly body: PushBody;
  private size = 0;
  /** How much of the window is used and not yet granted again. */
  private used = 0;
  private paused = false;
  /** What comes during a pause is copied together, as each small frame would keep a whole read alive. */
  private page: Buffer | null = null;
  private filled = 0;
  /** The end of a body of known length, which an HTTP/1.1 client would take for whole, waits for the stream's end. */
  private last: Buffer | null = null;

  constructor(private readonly stated: number | null, hasTrailers: boolean, private readonly owner: BodyOwner) {
    // HTTP/1.1 has room for trailers only after a body of unknown length.
    this.body = new PushBody(hasTrailers ? null : stated, this);
  }

  get hasStatedLength(): boolean {
    return this.size === this.body.length;
  }

  get isShort(): boolean {
    return this.size < (this.stated ?? 0);
  }

  /** Throws if the upstream breaks its window or its stated length. */
  data(content: Buffer, cost: number): void {
    this.size += content.length;
    this.used += cost;
    if (this.used > STREAM_WINDOW) throw new Error("more was sent than the stream's window allows");
    if (this.size > (this.stated ?? Infinity)) throw new Error("a body is longer than its stated length");
    if (this.hasStatedLength) this.last ??= content;
    else if (this.paused) this.gather(content);
    else if (content.length > 0) this.body.push(content, false, content.buffer.byteLength);
    this.replenish();
  }

  end(trailers: Fields | null): void {
    this.pushPage();
    if (this.last?.length) this.body.push(this.last, true);
    this.body.end(trailers);
  }

  fail(error: HttpError): void {
    this.pushPage();
    this.body.fail(error);
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.pushPage();
    this.replenish();
  }

  wanted(): void {}

  cancelled(): void {
    this.owner.cancelled();
  }

  private replenish(): void {
    if (this.paused || this.used < STREAM_WINDOW / 4) return;
    const bytes = this.used;
    this.used = 0;
    this.owner.grant(bytes);
  }

  private gather(content: Buffer): void {
    for (let at = 0; at < content.length;) {
      const copied = content.copy(this.page ??= Buffer.allocUnsafe(PAGE_SIZE), this.filled, at);
      at += copied;
      if ((this.filled += copied) === PAGE_SIZE) this.pushPage();
    }
  }

  private pushPage(): void {
    const content = this.page?.subarray(0, this.filled);
    this.page = null;
    this.filled = 0;
    if (content !== undefined) this.body.push(content);
  }
}
