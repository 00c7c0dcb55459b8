// A message body as a stream with backpressure.

import { Buffer } from "node:buffer";
import { HttpError } from "./error.ts";
import type { Fields } from "./fields.ts";

/** A way for the kernel to move a body's bytes, past the sink that they would go through. */
export interface Bypass {
  /** Of the socket, if all that was written has left, and this many bytes may follow. Else -1. */
  descriptorFor(bytes: number): number;
  moved(bytes: number): void;
}

/** Takes a body. It gets writes and then one of `end` and `fail`, unless it cancels first. */
export interface Sink {
  /** The chunk is the sink's to keep, but not to change. False asks for a pause until `Body.resume`. */
  write(chunk: Uint8Array): boolean;
  /** Only on a sink that sends bytes to a socket as they are. */
  readonly bypass?: Bypass;
  end(trailers: Fields | null): void;
  /** The body broke off. What came must not be passed on as if it were whole. */
  fail(error: HttpError): void;
}

/** A stream with backpressure, made of calls, so that a chunk costs no promise. Its holder must pipe or cancel it. */
export interface Body {
  /** Null when it is not known ahead. Senders frame a message by this, never by its fields. */
  readonly length: number | null;
  /** All of the content, if it is in memory already. Such a body holds no resource, and can be piped again. */
  readonly whole: Uint8Array | null;
  /** Starts the flow. The sink may be called before this returns. */
  pipe(sink: Sink): void;
  /** Goes on after the sink asked for a pause. Harmless at any other time. */
  resume(): void;
  /** No more is wanted: frees what stands behind the body, and calls the sink no more. Harmless after the end. */
  cancel(): void;
}

class BytesBody implements Body {
  readonly length: number;

  constructor(readonly whole: Uint8Array) {
    this.length = whole.length;
  }

  pipe(sink: Sink): void {
    if (this.length > 0) sink.write(this.whole);
    sink.end(null);
  }

  resume(): void {}

  cancel(): void {}
}

/** A body in memory, from bytes or a byte string. */
export function bytesBody(content: Uint8Array | string): Body {
  return new BytesBody(typeof content === "string" ? Buffer.from(content, "latin1") : content);
}

/** Reads a body into memory. Past `limit` bytes it cancels the body and rejects with `tooLarge()`. */
export function collectBody(
  body: Body,
  limit: number,
  tooLarge: () => HttpError = () => new HttpError(413, "http: request body too large"),
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Uint8Array[] = [];
    let size = 0;
    body.pipe({
      write(chunk: Uint8Array): boolean {
        size += chunk.length;
        if (size > limit) {
          body.cancel();
          reject(tooLarge());
          return false;
        }
        chunks.push(chunk);
        return true;
      },
      end: () => resolve(Buffer.concat(chunks)),
      fail: reject,
    });
  });
}

/** The same body, whose chunks `see` is shown as they pass. */
export function tapped(body: Body, see: (chunk: Uint8Array) => void): Body {
  return {
    length: body.length,
    whole: null,
    pipe: (sink) =>
      body.pipe({
        write: (chunk) => (see(chunk), sink.write(chunk)),
        end: (trailers) => sink.end(trailers),
        fail: (error) => sink.fail(error),
      }),
    resume: () => body.resume(),
    cancel: () => body.cancel(),
  };
}
