// The error that carries an HTTP status.

import { Semaphore } from "../runtime/semaphore.ts";

/**
 * What a handler throws when it cannot answer. `handle_errors` sees its status and message; a client sees the status
 * alone. Anything else that is thrown is a fault of ours, and gives a logged 500.
 */
export class HttpError extends Error {
  constructor(readonly status: number, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A semaphore that answers 503 when `depth` are waiting. `what` names them, as in "listings". */
export function requestQueue(what: string, width: number, depth: number): Semaphore {
  return new Semaphore(width, depth, () => new HttpError(503, `too many ${what} are waiting: the limit is ${depth}`));
}
