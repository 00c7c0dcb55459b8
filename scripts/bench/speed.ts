// The parts that measure CPU time a request: beside the peers, as a config grows, and in system calls.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Child, ROOT, TempFolder, tool } from "../../test/support/mod.ts";
import { drawChart } from "./chart.ts";
import { figure, machine, table } from "./figures.ts";
import { type Entrant, measure, type Result, type Schedule, start, timeRatio, warmUp } from "./measure.ts";
import { canServe, type ServerName, SERVERS, startOrigin, versions } from "./servers.ts";
import { type Workload, type WorkloadName, WORKLOADS } from "./workloads.ts";

export interface Choices extends Schedule {
  readonly workloads?: readonly WorkloadName[];
  readonly servers?: readonly ServerName[];
  readonly write: boolean;
}

function entrants(name: WorkloadName, servers: readonly ServerName[]): Entrant[] {
  const workload = WORKLOADS[name];
  return servers.filter((server) => canServe(server, workload)).map((server) => ({ server, workload }));
}

function speedRows(results: readonly Result[]): string[][] {
  return results.map((result, index) => {
    const speedBeside = (peer: ServerName): string => {
      const other = results.find(({ server }) => server === peer);
      return other === undefined ? "" : figure(timeRatio(other, result), 2);
    };
    return [
      index === 0 ? result.workload.title : "",
      SERVERS[result.server],
      `${figure(result.microseconds, 1)} (${result.range.map((time) => figure(time, 1)).join("–")})`,
      speedBeside("caddy"),
      speedBeside("nginx"),
      speedBeside("haproxy"),
      figure(result.p99Milliseconds, 1),
      `${figure(result.cold.microseconds, 1)}, ${figure(result.cold.p99Milliseconds, 1)}`,
      figure(result.peakMegabytes),
    ];
  });
}

export async function speed(choices: Choices): Promise<string> {
  const groups: Result[][] = [];
  for (
    const name of choices.workloads ??
      ["small", "routes", "large", "file", "huge", "hit", "http2", "http3", "close", "links"] as const
  ) {
    const usual: ServerName[] = ["fairway", "earlier", "caddy", "nginx", "haproxy"];
    groups.push(await measure(entrants(name, choices.servers ?? usual), choices));
  }
  if (choices.write) writeFileSync(join(ROOT, "docs/internals/performance.svg"), drawChart(groups));
  const head = [
    "Workload",
    "Server",
    "µs (range)",
    "× Caddy",
    "× nginx",
    "× HAProxy",
    "p99 ms",
    "First 5 s: µs, p99 ms",
    "Peak MB",
  ];
  const setting = `${choices.rounds} rounds of ${choices.seconds} s on ${machine()}.\n${await versions()}.`;
  return `${table(head, groups.flatMap(speedRows))}\n\n${setting}`;
}

export async function growth(choices: Choices): Promise<string> {
  const pairs = [["routes-10000", "small"], ["hosts-10000", "small"], ["idle", "small"], ["log", "small"], [
    "miss",
    "small",
  ]] as const;
  const names = [...new Set(pairs.flat())];
  const results = await measure(names.flatMap((name) => entrants(name, ["fairway"])), choices);
  const cells = ({ workload, microseconds, peakMegabytes }: Result): string[] => [
    workload.title,
    figure(microseconds, 1),
    figure(peakMegabytes),
  ];
  const rows = pairs.map((pair) => {
    const [grown, plain] = pair.map((name) => results[names.indexOf(name)]!) as [Result, Result];
    return [...cells(grown), ...cells(plain), figure(timeRatio(grown, plain), 2)];
  });
  return table(["Workload", "µs", "Peak MB", "Against", "µs", "Peak MB", "Cost"], rows);
}

/** Calls a request, by name, the commonest first. */
async function countCalls(server: ServerName, workload: Workload, schedule: Schedule): Promise<[string, number][]> {
  await using stack = new AsyncDisposableStack();
  const running = await start(stack, { server, workload }, await startOrigin(stack));
  const { child, load } = running;
  await warmUp(running, schedule);
  const report = stack.use(new TempFolder()).join("calls");
  const strace = stack.use(new Child([tool("strace"), "-f", "-c", "-U", "calls,name", "-o", report, `-p${child.pid}`]));
  await strace.waitForOutput("attached");
  const counts = await load(schedule.seconds);
  await strace.stop("SIGINT");
  if (counts === null) throw new Error(`${SERVERS[server]} failed a request while its system calls were counted`);
  return [...readFileSync(report, "utf8").matchAll(/^ *(\d+) (\w+)$/gm)]
    .map(([, calls, name]): [string, number] => [name!, Number(calls) / counts.requests])
    .sort((a, b) => b[1] - a[1]);
}

export async function calls(choices: Choices): Promise<string> {
  const rows: string[][] = [];
  for (const name of choices.workloads ?? ["small", "file", "http2"] as const) {
    for (const [index, { server, workload }] of entrants(name, choices.servers ?? ["fairway", "nginx"]).entries()) {
      const counts = await countCalls(server, workload, choices);
      const common = counts.filter(([call, count]) => call !== "total" && count >= 0.1);
      rows.push([
        index === 0 ? workload.title : "",
        SERVERS[server],
        figure(new Map(counts).get("total")!, 1),
        common.map(([call, count]) => `\`${call}\` ${figure(count, 1)}`).join(", "),
      ]);
    }
  }
  return table(["Workload", "Server", "Calls a request", "Mostly"], rows);
}
