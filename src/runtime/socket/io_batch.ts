// Batches the small reads and writes of one turn of the event loop.
// One turn of the event loop does all of its small reads, then handles them all, then does all of their writes. Our
// code and the kernel's then each run many times in a row with warm caches, and a peer is woken once for a burst.
// That saves a fifth of a small request's CPU time.

import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers";
import { JOIN_LIMIT } from "./base.ts";

/** A larger read or write gains nothing by waiting. */
export const BATCH_LIMIT = 16_384;

/** Either call must do nothing if the socket has done it already. */
export interface Waiter {
  deliver(): void;
  sendWaiting(): void;
}

/** The bytes of all writes that wait. */
export const outgoing: Buffer = Buffer.allocUnsafeSlow(2 * JOIN_LIMIT);
let used = 0;
let readers: Waiter[] = [];
let writers: Waiter[] = [];
let scheduled = false;

function sendAll(): void {
  for (const writer of writers) writer.sendWaiting();
  writers = [];
  used = 0;
}

function runBatch(): void {
  for (const reader of readers) reader.deliver();
  readers = [];
  scheduled = false;
  sendAll();
}

function schedule(): void {
  if (!scheduled) setImmediate(runBatch);
  scheduled = true;
}

export function deliverLater(reader: Waiter): void {
  readers.push(reader);
  schedule();
}

/** Gives the offset in `outgoing` of that many bytes, which are the writer's until its `sendWaiting` is called. */
export function sendLater(writer: Waiter, size: number): number {
  if (used + size > outgoing.length) sendAll();
  writers.push(writer);
  schedule();
  used += size;
  return used - size;
}
