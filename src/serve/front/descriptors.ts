// Notices when descriptors or memory run short, and makes room by shedding the readers that have stalled longest.

import { closeSync, openSync, readFileSync, statSync } from "node:fs";
import { devNull } from "node:os";
import type { Log } from "../../runtime/log.ts";
import { codeOf } from "../../runtime/socket/network.ts";
import { hasStalledReaders, shedForMemory, shedLongestStalled } from "../../runtime/socket/stalled_readers.ts";

const REPORT_INTERVAL = 10_000;
/** A sixteenth of the descriptors is kept free, within these bounds, for new clients' files and upstreams. */
const RESERVE = { min: 16, max: 256 } as const;
/** A request holds its connection, and a file or an upstream connection. */
const PER_REQUEST = 2;

let reportedAt = -Infinity;
let shedReportedAt = -Infinity;
/** How many descriptors the process may have; 0 if that is not known. */
let limit = 0;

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

function reportShed(log: Log, lacking: string): void {
  if (performance.now() - shedReportedAt < REPORT_INTERVAL) return;
  shedReportedAt = performance.now();
  log("warn", "http", `short of ${lacking}: dropping the clients that have not read for longest`, {});
}

function readLimit(): void {
  try {
    limit = Number(/^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1] ?? 0);
  } catch {
    // This is not Linux, or no descriptor is left to read with. The last value stands.
  }
}

/** How many descriptors the reserve lacks. Null except on Linux 6.2 and later, which count them in one call. */
function countMissing(): number | null {
  try {
    const open = limit === 0 ? 0 : statSync("/proc/self/fd").size;
    return open === 0 ? null : open + Math.min(Math.max(RESERVE.min, limit >> 4), RESERVE.max) - limit;
  } catch {
    return null;
  }
}

/** How many of `wanted` descriptors cannot be opened. The runtimes do not say when accepting fails for want of one. */
function probeMissing(wanted: number, log: Log): number {
  const opened: number[] = [];
  try {
    while (opened.length < wanted) opened.push(openSync(devNull, "r"));
    return 0;
  } catch (error) {
    if (!(error instanceof Error && isShortage(error))) return 0;
    if (opened.length === 0) reportAcceptTrouble(log, error);
    return wanted - opened.length;
  } finally {
    for (const fd of opened) closeSync(fd);
  }
}

function shed(count: number, log: Log): void {
  for (let done = 0; done < count && shedLongestStalled(); done++) reportShed(log, "file descriptors (ulimit -n)");
}

/** For each new connection. It costs nothing while no reader is stalled. */
export function makeRoomForClient(log: Log): void {
  if (hasStalledReaders()) shed(Math.min(countMissing() ?? 0, PER_REQUEST), log);
}

/**
 * For a periodic timer: logs a shortage, and sheds stalled readers to end it. If next to no descriptor is left, idle
 * connections go too: those of a burst that was answered with errors would keep new clients out for minutes.
 */
export function relieveShortage(log: Log, closeIdle: () => void): void {
  if (probeMissing(2 * PER_REQUEST, log) > 0) closeIdle();
  if (!hasStalledReaders()) return;
  readLimit();
  shed((countMissing() ?? probeMissing(RESERVE.min, log)) / PER_REQUEST, log);
  if (shedForMemory() > 0) reportShed(log, "memory");
}
