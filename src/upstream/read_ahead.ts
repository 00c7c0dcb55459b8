// Reads the start of a body into memory before it is sent on.

import { Buffer } from "node:buffer";
import { type Body, bytesBody } from "../http/body.ts";
import type { HttpError } from "../http/error.ts";
import { PushBody } from "../http/push_body.ts";
import type { Fields } from "../http/fields.ts";

/**
 * Reads a body into memory until it ends or passes `limit` bytes, and gives one with the same content. If it ended, that
 * one is whole and has a length. Rejects if it broke off meanwhile.
 */
export function readAhead(source: Body, limit: number): Promise<Body> {
  return new Promise((resolve, reject) => {
    // One store that doubles, as a list of tiny chunks would cost many times their bytes.
    let store = Buffer.alloc(0);
    let size = 0;
    let rest: PushBody | null = null;
    let flowing = true;

    function keep(chunk: Uint8Array): void {
      const needed = size + chunk.length;
      if (needed > store.length) store = Buffer.concat([store], Math.max(needed, Math.min(limit, store.length * 2)));
      store.set(chunk, size);
      size = needed;
    }

    function stream(): PushBody {
      const body = new PushBody(source.length, {
        pause: () => void (flowing = false),
        resume(): void {
          flowing = true;
          source.resume();
        },
        wanted(): void {},
        cancelled: () => source.cancel(),
      });
      if (size > 0) body.push(store.subarray(0, size));
      store = Buffer.alloc(0);
      resolve(body);
      return body;
    }

    source.pipe({
      write(chunk: Uint8Array): boolean {
        if (rest === null && size + chunk.length <= limit) keep(chunk);
        else (rest ??= stream()).push(chunk);
        return flowing;
      },
      end(trailers: Fields | null): void {
        if (rest === null && !trailers?.size) resolve(bytesBody(store.subarray(0, size)));
        else (rest ?? stream()).end(trailers);
      },
      fail: (error: HttpError) => rest === null ? reject(error) : rest.fail(error),
    });
  });
}
