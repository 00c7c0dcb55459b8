import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import type { Log } from "../../http/log.ts";
import { codeOf } from "../../http/socket/network.ts";

const REPORT_INTERVAL = 10_000;

let reportedAt = -Infinity;

function isShortage(error: Error): boolean {
  return /^E[MN]FILE$/.test(codeOf(error)) || /too many open files/i.test(error.message);
}

/** Logs why connections cannot be accepted, but not for each of them. */
export function reportAcceptTrouble(log: Log, error: Error): void {
  if (performance.now() - reportedAt < REPORT_INTERVAL) return;
  reportedAt = performance.now();
  const message = isShortage(error)
    ? "too many open files: new connections wait until others close; raise the limit (ulimit -n, LimitNOFILE)"
    : "cannot accept a connection";
  log("error", "http", message, { error: error.message });
}

/** The runtimes do not say when accepting fails for want of a descriptor, so we try to open one. */
export function probeDescriptors(log: Log): void {
  try {
    closeSync(openSync(devNull, "r"));
  } catch (error) {
    if (error instanceof Error && isShortage(error)) reportAcceptTrouble(log, error);
  }
}
