// What a process has used, as Linux counts it.

import { readdirSync, readFileSync } from "node:fs";

/** /proc counts in these, whatever the kernel's own tick is. */
const MICROSECONDS_A_TICK = 10_000;

/** User and system time of all its threads. */
export function cpuMicroseconds(pid: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  const [user, system] = stat.slice(stat.lastIndexOf(")") + 2).split(" ").slice(11, 13);
  return (Number(user) + Number(system)) * MICROSECONDS_A_TICK;
}

function megabytes(pid: number, key: string): number {
  const line = readFileSync(`/proc/${pid}/status`, "utf8").split("\n").find((row) => row.startsWith(`${key}:`));
  if (line === undefined) throw new Error(`Process ${pid} has ended`);
  return parseInt(line.slice(key.length + 1)) * 1024 / 1e6;
}

export function residentMegabytes(pid: number): number {
  return megabytes(pid, "VmRSS");
}

export function peakMegabytes(pid: number): number {
  return megabytes(pid, "VmHWM");
}

export function openDescriptors(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).length;
}
