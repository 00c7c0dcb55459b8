import { setTimeout as sleep } from "node:timers/promises";

/** How long a test waits for an event before it fails. Long, as it has to hold on a loaded machine. */
export const PATIENCE_MS = 30_000;

type Subject = string | (() => string);

function timedOut(what: Subject, timeoutMs: number): Error {
  return new Error(`Waited ${timeoutMs} ms in vain for ${typeof what === "string" ? what : what()}`);
}

/** Asks `probe` again and again, and returns its first truthy answer. What it throws ends the wait. */
export async function waitUntil<T>(
  what: Subject,
  probe: () => T | Promise<T>,
  timeoutMs = PATIENCE_MS,
): Promise<Exclude<T, false | null | undefined>> {
  const deadline = performance.now() + timeoutMs;
  for (let pause = 4;; pause = Math.min(pause * 1.3, 50)) {
    const answer = await probe();
    if (answer) return answer as Exclude<T, false | null | undefined>;
    if (performance.now() > deadline) throw timedOut(what, timeoutMs);
    await sleep(pause);
  }
}

/** The promise's result, or a failure that names what never happened. */
export function within<T>(what: Subject, promise: Promise<T>, timeoutMs = PATIENCE_MS): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(timedOut(what, timeoutMs)), timeoutMs);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
