import {
  type Child,
  formatRequest,
  freePort,
  rawConnect,
  type RawConnection,
  request,
  TempFolder,
} from "../../test/support/mod.ts";
import { type LoadCounts, runH2load, runH3Client, runWrk } from "./clients.ts";
import { figure, median } from "./figures.ts";
import { prepare, type ServerName, SERVERS, startOrigin, startPinned } from "./servers.ts";
import { cpuMicroseconds, peakMegabytes } from "./usage.ts";
import { HUGE, LARGE, type Site, type Workload } from "./workloads.ts";

export interface Schedule {
  readonly rounds: number;
  readonly seconds: number;
  /** The longest warm-up, in seconds. */
  readonly warmUp: number;
}

export interface Entrant {
  readonly server: ServerName;
  readonly workload: Workload;
}

export interface Result extends Entrant {
  /** Server CPU time a request: the median of the rounds, and their least and most. */
  readonly microseconds: number;
  readonly range: readonly [number, number];
  /** The time of each round, or null where its turn did not count. */
  readonly rounds: readonly (number | null)[];
  readonly p99Milliseconds: number;
  /** Of its first five seconds. */
  readonly cold: { readonly microseconds: number; readonly p99Milliseconds: number };
  readonly peakMegabytes: number;
}

export interface Running extends Entrant {
  readonly child: Child;
  /** Sends the workload's traffic. Null if a request failed, or got less than its body. */
  load(seconds: number): Promise<LoadCounts | null>;
}

async function openIdle(stack: AsyncDisposableStack, port: number, workload: Workload): Promise<RawConnection[]> {
  const connections: RawConnection[] = [];
  while (connections.length < (workload.idleConnections ?? 0)) {
    const connection = stack.use(await rawConnect(port));
    await connection.write(formatRequest(`GET ${workload.target}`));
    await connection.readResponse();
    // Flowing, so that a close shows.
    connection.socket.resume();
    connections.push(connection);
  }
  return connections;
}

/** wrk counts heads among its bytes, so a route that missed and gave an empty 200 could pass for a short body. */
async function answersRightly(port: number, { http2, http3, target, host, size, grows }: Workload): Promise<boolean> {
  if (http2 || http3 || size === HUGE) return true;
  const { length } = (await request(port, `GET ${target}`, { host })).body;
  return grows ? length > size : length === size;
}

export async function start(
  stack: AsyncDisposableStack,
  entrant: Entrant,
  origin: Omit<Site, "port">,
): Promise<Running> {
  const { server, workload } = entrant;
  const port = freePort();
  const folder = stack.use(new TempFolder());
  const child = stack.use(startPinned(await prepare(server, workload, { ...origin, port }, folder), folder));
  await child.waitForListeners(port);
  const idle = await openIdle(stack, port, workload);
  async function load(seconds: number): Promise<LoadCounts | null> {
    const counts = workload.http3
      ? await runH3Client(port, workload, seconds)
      : await (workload.http2 ? runH2load : runWrk)(folder, port, workload, seconds);
    const whole = counts.requests > 0 && counts.failures === 0 && counts.bytes >= counts.requests * workload.size;
    if (whole && idle.every(({ socket }) => socket.readable) && await answersRightly(port, workload)) return counts;
    console.error(
      `${nameOf(entrant)}: this run does not count: ${JSON.stringify(counts)}\n${child.output.slice(-500)}`,
    );
    return null;
  }
  return { ...entrant, child, load };
}

/** A JavaScript engine's compiler threads are at work until about here. The peers only have pools to fill. */
const WARM_AFTER = 100_000;

const COLD_SECONDS = 5;

type Sample = LoadCounts & { readonly microseconds: number };

async function sample({ child, load }: Running, seconds: number): Promise<Sample | null> {
  const before = cpuMicroseconds(child.pid);
  const counts = await load(seconds);
  return counts && { ...counts, microseconds: (cpuMicroseconds(child.pid) - before) / counts.requests };
}

/** Gives the figures of its first seconds. */
export async function warmUp(running: Running, schedule: Schedule): Promise<Result["cold"]> {
  const first = Math.min(COLD_SECONDS, schedule.warmUp);
  const cold = await sample(running, first);
  const compiles = ["fairway", "earlier", "deno"].includes(running.server) && running.workload.size < LARGE;
  let left = compiles ? WARM_AFTER - (cold?.requests ?? 0) : 0;
  for (let second = first; second < schedule.warmUp && left > 0; second++) {
    left -= (await running.load(1))?.requests ?? 0;
  }
  return cold ?? { microseconds: NaN, p99Milliseconds: NaN };
}

function nameOf({ server, workload }: Entrant): string {
  return `${workload.title}, ${SERVERS[server]}`;
}

/** Gives each entrant a turn in every round, so that a slow spell of the machine falls on all alike. */
export async function measure(entrants: readonly Entrant[], schedule: Schedule): Promise<Result[]> {
  const { rounds, seconds } = schedule;
  await using stack = new AsyncDisposableStack();
  const origin = await startOrigin(stack);
  const runners: (Running & { cold: Result["cold"]; turns: (Sample | null)[] })[] = [];
  for (const entrant of entrants) {
    const running = await start(stack, entrant, origin);
    runners.push({ ...running, cold: await warmUp(running, schedule), turns: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const runner of runners) runner.turns.push(await sample(runner, seconds));
  }
  return runners.map(({ server, workload, child, cold, turns }) => {
    const samples = turns.filter((turn) => turn !== null);
    const name = nameOf({ server, workload });
    if (samples.length <= rounds / 2) throw new Error(`${name}: only ${samples.length} of ${rounds} rounds count`);
    const times = samples.map((sample) => sample.microseconds);
    console.error(`${name}: ${times.map((time) => figure(time, 1)).join(", ")} µs`);
    return {
      server,
      workload,
      cold,
      microseconds: median(times),
      range: [Math.min(...times), Math.max(...times)],
      rounds: turns.map((turn) => turn?.microseconds ?? null),
      p99Milliseconds: median(samples.map((sample) => sample.p99Milliseconds)),
      peakMegabytes: peakMegabytes(child.pid),
    };
  });
}

/** The median of the rounds' ratios. The machine's speed drifts less within a round than between rounds. */
export function timeRatio(above: Pick<Result, "rounds">, below: Pick<Result, "rounds">): number {
  return median(above.rounds.flatMap((time, round) => {
    const other = below.rounds[round] ?? null;
    return time === null || other === null ? [] : [time / other];
  }));
}
