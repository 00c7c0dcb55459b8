// Reads the start of a body of unknown length, to see whether it is long enough to compress.

import { clearTimeout, setTimeout } from "node:timers";
import type { Body } from "../http/body.ts";
import { PushBody } from "../http/push_body.ts";
import type { Fields } from "../http/fields.ts";

/** A body that takes longer than this to show its size is a stream, and its head is held back no longer. */
const PATIENCE_MS = 50;

export interface Lookahead {
  /** Stands for the body that was looked into, from its first byte. */
  readonly body: Body;
  /** It ended, or broke off, within the size. */
  readonly short: boolean;
}

/** Finds out whether a body of unknown length has more than `size` bytes. */
export function lookAhead(source: Body, size: number): Promise<Lookahead> {
  return new Promise((resolve) => {
    let seen = 0;
    let paused = false;
    const body = new PushBody(null, {
      pause: () => paused = true,
      resume(): void {
        paused = false;
        source.resume();
      },
      wanted(): void {},
      cancelled: () => source.cancel(),
    });
    const timer = setTimeout(() => decide(false), PATIENCE_MS);

    function decide(short: boolean): void {
      clearTimeout(timer);
      resolve({ body, short });
    }

    source.pipe({
      write(chunk: Uint8Array): boolean {
        body.push(chunk);
        if (seen <= size && (seen += chunk.length) > size) decide(false);
        return !paused;
      },
      end(trailers: Fields | null): void {
        body.end(trailers);
        decide(true);
      },
      fail(error): void {
        body.fail(error);
        decide(true);
      },
    });
  });
}
