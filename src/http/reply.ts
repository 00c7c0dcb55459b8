// A response on its way to the client.

import type { Body } from "./body.ts";
import { Fields } from "./fields.ts";

/** A response on its way to the client. Whoever holds it may change it; whoever drops it cancels its body. */
export interface Reply {
  status: number;
  /** The front writes the framing itself. A Content-Length here counts only where no body is sent: HEAD and 304. */
  fields: Fields;
  /** In a 101, the bytes from the other end of the tunnel; their end is a half-close. */
  body: Body | null;
  /** Only in a 101. The front calls it with the client's bytes. */
  tunnel: ((fromClient: Body) => void) | null;
}

/** A reply with this status is not sent: the front cuts the connection, or resets the stream. */
export const ABORTED = 0;

export function createReply(status: number, fields: Fields = new Fields(), body: Body | null = null): Reply {
  return { status, fields, body, tunnel: null };
}

/** A value that is a promise only where something had to be waited for. */
export type MaybePromise<T> = T | Promise<T>;

/** `then`, without a promise where there was none. */
export function after<T, U>(value: MaybePromise<T>, use: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return value instanceof Promise ? value.then(use) : use(value);
}
