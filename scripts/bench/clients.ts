// The load generators, and what they report.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Child, LOOPBACK, runCommand, type TempFolder, tool } from "../../test/support/mod.ts";
import { BUN } from "../build.ts";

/** The server under test has core 0 to itself. The load generator and the upstream share core 1. */
export function pinned(core: 0 | 1, ...command: string[]): string[] {
  return [tool("taskset"), "--cpu-list", `${core}`, ...command];
}

const BROWSER_FIELDS = [
  "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
  "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
  "Accept-Language: en-US,en;q=0.5",
  "Accept-Encoding: gzip, deflate, br, zstd",
  "Referer: https://site.test/",
  "Cookie: session=6f1c0b7e2a9d4e58b3c7a1f0d2e4b6c8; theme=dark",
  "Sec-Fetch-Dest: document",
  "Sec-Fetch-Mode: navigate",
  "Sec-Fetch-Site: same-origin",
];

export interface Traffic {
  readonly target: string;
  readonly host?: string;
  /** For wrk; 64 by default. */
  readonly connections?: number;
  /** Beyond a browser's usual ones. */
  readonly fields?: readonly string[];
  /** For wrk: a rising number ends each target. */
  readonly numbered?: boolean;
}

export interface LoadCounts {
  readonly requests: number;
  readonly failures: number;
  readonly bytes: number;
  readonly p99Milliseconds: number;
}

function fieldFlags(traffic: Traffic): string[] {
  const host = traffic.host === undefined ? [] : [`Host: ${traffic.host}`];
  return [...host, ...BROWSER_FIELDS, ...traffic.fields ?? []].flatMap((field) => ["-H", field]);
}

const WRK_REPORT = `done = function(summary, latency)
  local e = summary.errors
  io.write(string.format('{"requests":%d,"failures":%d,"bytes":%.0f,"p99Milliseconds":%f}\\n',
    summary.requests, e.connect + e.read + e.write + e.status + e.timeout, summary.bytes, latency:percentile(99) / 1000))
end`;

const WRK_NUMBERING = `local number = 0
request = function()
  number = number + 1
  return wrk.format(nil, wrk.path .. number)
end`;

/** It ends after `seconds`, or at SIGINT. */
export function startWrk(folder: TempFolder, port: number, traffic: Traffic, seconds: number): Child {
  folder.write({ "report.lua": traffic.numbered ? `${WRK_NUMBERING}\n${WRK_REPORT}` : WRK_REPORT });
  const flags = [
    "-t1",
    `-c${traffic.connections ?? 64}`,
    `-d${seconds}s`,
    "--timeout=10s",
    "-s",
    folder.join("report.lua"),
  ];
  return new Child(
    pinned(1, tool("wrk"), ...flags, ...fieldFlags(traffic), `http://${LOOPBACK}:${port}${traffic.target}`),
  );
}

export function wrkCounts(output: string): LoadCounts {
  const report = output.split("\n").find((line) => line.startsWith("{"));
  if (report === undefined) throw new Error(`wrk gave no report:\n${output}`);
  return JSON.parse(report);
}

const GRACE_SECONDS = 30;

export async function runWrk(
  folder: TempFolder,
  port: number,
  traffic: Traffic,
  seconds: number,
): Promise<LoadCounts> {
  await using wrk = startWrk(folder, port, traffic, seconds);
  await wrk.exited((seconds + GRACE_SECONDS) * 1000);
  return wrkCounts(wrk.output);
}

/** h2load on 16 connections of 4 streams, with one cipher for every server. */
export async function runH2load(
  folder: TempFolder,
  port: number,
  traffic: Traffic,
  seconds: number,
): Promise<LoadCounts> {
  // h2load appends to its log.
  folder.write({ "h2load.log": "" });
  const log = folder.join("h2load.log");
  const flags = ["-c16", "-m4", `-D${seconds}`, "--npn-list=h2", "--tls13-ciphers=TLS_AES_128_GCM_SHA256"];
  const place = [`--connect-to=${LOOPBACK}:${port}`, `https://localhost:${port}${traffic.target}`];
  const command = pinned(1, tool("h2load"), ...flags, `--log-file=${log}`, ...fieldFlags(traffic), ...place);
  const { stdout, stderr } = await runCommand(command, { timeoutMs: (seconds + GRACE_SECONDS) * 1000 });
  const counts = /(\d+) succeeded, (\d+) failed, (\d+) errored, (\d+) timeout[^]*\((\d+)\) data/.exec(stdout);
  if (counts === null) throw new Error(`h2load gave no report:\n${stdout}${stderr}`);
  const [requests = 0, failed = 0, errored = 0, late = 0, bytes = 0] = counts.slice(1).map(Number);
  const times = Float64Array.from(readFileSync(log, "utf8").trim().split("\n"), (row) => Number(row.split("\t")[2]))
    .sort();
  const p99Milliseconds = times[Math.floor(times.length * 0.99)]! / 1000;
  return { requests, failures: failed + errored + late, bytes, p99Milliseconds };
}

/** Our own client, by default on 16 connections of 4 streams. `plan` has its further settings. */
export async function runH3Client(
  port: number,
  traffic: Traffic,
  seconds: number,
  plan: object = {},
): Promise<LoadCounts> {
  const fields = Object.fromEntries(BROWSER_FIELDS.map((line) => line.split(/: (.*)/).slice(0, 2)));
  const settings = JSON.stringify({ port, target: traffic.target, fields, seconds, ...plan });
  const command = pinned(1, BUN, join(import.meta.dirname!, "h3_client.js"), settings);
  const { stdout, stderr } = await runCommand(command, { timeoutMs: (seconds + 4 * GRACE_SECONDS) * 1000 });
  return wrkCounts(stdout || stderr);
}
