// The metrics of the process itself.

import { readdirSync } from "node:fs";
import process from "node:process";
import { type Family, family } from "./family.ts";

/** What Prometheus's clients report of any process. Those of several workers add up. */
export function processFamilies(): Family[] {
  const { user, system } = process.cpuUsage();
  const started = Math.round(performance.timeOrigin / 1000);
  return [
    family("counter", "process_cpu_seconds_total", "CPU time spent.", (user + system) / 1e6),
    family("gauge", "process_resident_memory_bytes", "Resident memory.", process.memoryUsage().rss),
    family("gauge", "process_start_time_seconds", "When the server started, in Unix time.", started, "min"),
    ...openDescriptors(),
  ];
}

function openDescriptors(): Family[] {
  try {
    return [family("gauge", "process_open_fds", "Open file descriptors.", readdirSync("/dev/fd").length - 1)];
  } catch {
    return [];
  }
}
