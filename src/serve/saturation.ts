// Notices a single process that is out of CPU while the machine has more cores.

import process from "node:process";

const INTERVAL = 5000;
const BUSY_SHARE = 0.9;
const BUSY_INTERVALS = 3;

/** Calls `saturated` once. `applies` says whether workers would be a change. */
export function watchSaturation(
  applies: () => boolean,
  saturated: () => void,
  interval: number = INTERVAL,
): () => void {
  const used = (): number => (process.cpuUsage().user + process.cpuUsage().system) / 1000;
  let last = { used: used(), at: performance.now() };
  let streak = 0;
  const timer = setInterval(() => {
    const now = { used: used(), at: performance.now() };
    streak = applies() && now.used - last.used > BUSY_SHARE * (now.at - last.at) ? streak + 1 : 0;
    last = now;
    if (streak < BUSY_INTERVALS) return;
    clearInterval(timer);
    saturated();
  }, interval).unref();
  return () => clearInterval(timer);
}
