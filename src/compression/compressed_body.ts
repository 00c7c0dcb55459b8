// Compresses a body as it streams.

import { setImmediate } from "node:timers";
import { type Body, bytesBody, type Sink } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import type { Compressor } from "./compressor.ts";

/** Each holds up to a few megabytes for as long as its client takes to read. */
const MAX_STREAMS = 256;
let streams = 0;

/** A cached file, or a constant of the config, is the same array each time. Its packed forms last as long as it does. */
const packed = new WeakMap<Uint8Array, Map<string, Body>>();

/**
 * A small body in memory is packed at once, which saves a stream and lets the reply state its length. Null says to send
 * the source as it is, since too many streams are open.
 */
export function compressBody(source: Body, compressor: Compressor): Body | null {
  const whole = source.whole;
  if (whole === null || whole.length > compressor.sliceBytes) {
    return streams < MAX_STREAMS ? new CompressedBody(source, compressor) : null;
  }
  const forms = packed.get(whole) ?? new Map<string, Body>();
  let body = forms.get(compressor.name);
  if (body === undefined) {
    // A copy, as zlib returns a view of a far larger buffer.
    body = bytesBody(new Uint8Array(compressor.pack(whole)));
    packed.set(whole, forms.set(compressor.name, body));
  }
  return body;
}

/**
 * Feeds the compressor one slice for each turn of the event loop, since under Deno it works on the serving thread.
 * Whenever the source has nothing more to give for now, it flushes, so that no event waits for the next.
 */
class CompressedBody implements Body, Sink {
  readonly length = null;
  readonly whole = null;
  private sink: Sink | null = null;
  private stream: ReturnType<Compressor["open"]> | null = null;
  private readonly input: Uint8Array[] = [];
  private ending: { readonly trailers: Fields | null } | null = null;
  /** The compressor is at work, or the next step is on its way. */
  private busy = false;
  private unflushed = false;
  private paused = false;
  private done = false;

  constructor(private readonly source: Body, private readonly compressor: Compressor) {
    streams++;
  }

  pipe(sink: Sink): void {
    this.sink = sink;
    this.stream = this.compressor.open()
      .on("data", (chunk: Uint8Array) => {
        if (!this.done && !sink.write(chunk)) this.paused = true;
      })
      .on("end", () => {
        if (this.stop()) sink.end(this.ending?.trailers ?? null);
      })
      .on("error", (error) => {
        this.source.cancel();
        this.fail(new HttpError(500, `compressing the response: ${error.message}`));
      });
    this.source.pipe(this);
  }

  resume(): void {
    this.paused = false;
    this.schedule();
  }

  cancel(): void {
    if (this.stop()) this.source.cancel();
  }

  write(chunk: Uint8Array): boolean {
    this.input.push(chunk);
    this.schedule();
    // A chunk that is small goes to the compressor with its neighbours, and shares their flush.
    return !this.paused && this.input.length < 16 && chunk.length < 4096;
  }

  end(trailers: Fields | null): void {
    this.ending = { trailers };
    this.schedule();
  }

  fail(error: HttpError): void {
    if (this.stop()) this.sink!.fail(error);
  }

  private schedule(): void {
    if (this.busy || this.done || this.stream === null) return;
    this.busy = true;
    this.later();
  }

  private readonly later = (): void => void setImmediate(() => this.step());

  private step(): void {
    const { input, compressor: { sliceBytes, flush } } = this;
    const stream = this.stream!;
    if (input.length === 0 && !this.paused && !this.done) this.source.resume();
    if (this.done) return;
    const chunk = input[0];
    if (this.paused) this.busy = false;
    else if (chunk !== undefined) {
      if (chunk.length > sliceBytes) input[0] = chunk.subarray(sliceBytes);
      else input.shift();
      this.unflushed = true;
      stream.write(chunk.subarray(0, sliceBytes), this.later);
    } else if (this.ending !== null) stream.end();
    else if (this.unflushed) {
      this.unflushed = false;
      stream.flush(flush, this.later);
    } else this.busy = false;
  }

  /** True the first time. */
  private stop(): boolean {
    if (this.done) return false;
    this.done = true;
    streams--;
    this.input.length = 0;
    this.stream?.destroy();
    return true;
  }
}
