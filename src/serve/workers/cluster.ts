// Serves through worker processes, and replaces those that end.

import { serialize } from "node:v8";
import type { Plan } from "../../config/plan.ts";
import type { Logging } from "../../observe/log/logging.ts";
import { type Family, family, mergeFamilies } from "../../observe/metrics/family.ts";
import { processFamilies } from "../../observe/metrics/process_metrics.ts";
import type { Log } from "../../runtime/log.ts";
import { SerialQueue } from "../../runtime/serial_queue.ts";
import { type Engine, type PrimaryShared, stopTimes, type UpstreamReport } from "../engine.ts";
import { openLogs, planLogs } from "../log_plan.ts";
import type { StagedSockets } from "../socket_table.ts";
import { checkPortsFree } from "./port_check.ts";
import { STEP_TIME, WorkerProcess } from "./worker_process.ts";

/** A worker that takes longer over its exit after the grace period is killed. */
const EXIT_TIME = 5000;
/** A scrape does not wait longer for a worker. */
const REPORT_TIME = 5000;
/** A worker that lived less than the longest pause is replaced only after one, which doubles each time. */
const PAUSE = { shortest: 100, longest: 10_000 } as const;
/** What a worker that only sees its last tunnels out would report of a config that is gone. */
const OF_A_CONFIG = /^fairway_(reverse_proxy|tls)_/;

interface Config {
  readonly plan: Plan;
  readonly packed: string;
  readonly sockets: StagedSockets | null;
  readonly logging: Logging;
  /** By number. */
  readonly workers: WorkerProcess[];
  /** Lets the next task have its turn. */
  readonly done: () => void;
}

/** Serves through worker processes that share the ports. This process, the primary, serves no request itself. */
export class Cluster implements Engine {
  private current: Config | null = null;
  private staged: Config | null = null;
  private stopping = false;
  private readonly alive = new Set<WorkerProcess>();
  /** A replacement must not start between the two steps of a reload. */
  private readonly queue = new SerialQueue();
  private readonly pauses: number[] = [];
  private replaced = 0;
  /** The counts of the workers that have ended, so that no total ever falls. */
  private departed: Promise<Family[]> = Promise.resolve([]);

  readonly log: Log = (level, logger, message, details) =>
    (this.current ?? this.staged)?.logging.log(level, logger, message, details);

  constructor(private readonly shared: PrimaryShared, private readonly countFor: (plan: Plan) => number) {}

  async stage(plan: Plan, sockets: StagedSockets | null): Promise<void> {
    if (sockets === null) await checkPortsFree(plan, this.current?.plan ?? null);
    const logging = await openLogs(planLogs(plan), this.shared.outputs);
    const done = await new Promise<() => void>((begin) => this.queue.take(() => new Promise<void>(begin)));
    const packed = serialize(plan).toString("base64");
    const workers = Array.from({ length: this.countFor(plan) }, (_, number) => {
      const worker = this.current?.workers[number];
      return worker !== undefined && this.alive.has(worker) ? worker : this.spawn(number);
    });
    this.staged = { plan, packed, sockets, logging, workers, done };
    const steps = workers.map((worker) => worker.stage(packed, sockets));
    const failed = (await Promise.allSettled(steps)).find(({ status }) => status === "rejected");
    if (failed === undefined) return;
    await this.discard();
    throw (failed as PromiseRejectedResult).reason;
  }

  async commit(): Promise<string[]> {
    const old = this.current;
    const next = this.current = this.staged!;
    this.staged = null;
    const steps = next.workers.map((worker) => worker.within(STEP_TIME, worker.channel.call("commit")));
    // One that died meanwhile is replaced by one that starts with the new config.
    const urls = (await Promise.all(steps.map((step) => step.catch(() => [])))).flat();
    for (const worker of old?.workers.slice(next.workers.length) ?? []) worker.channel.call("retire").catch(() => {});
    for (const worker of next.workers) if (!this.alive.has(worker)) this.replaceSoon(worker);
    old?.logging.close();
    next.done();
    return urls;
  }

  private async discard(): Promise<void> {
    const staged = this.staged;
    this.staged = null;
    await Promise.allSettled((staged?.workers ?? []).map((worker) => {
      if (this.current?.workers.includes(worker)) return worker.within(STEP_TIME, worker.channel.call("discard"));
      worker.kill();
      return worker.exited;
    }));
    staged?.logging.close();
    staged?.done();
  }

  async retire(): Promise<void> {
    this.stopping = true;
    await this.queue.take(() => Promise.allSettled([...this.alive].map((worker) => worker.channel.call("retire"))));
    await Promise.all([...this.alive].map(({ exited }) => exited));
    this.current?.logging.close();
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await this.queue.take(async () => {
      if (this.current === null) return;
      await Promise.all([...this.alive].map((worker) => this.drain(worker, this.current!.plan)));
      this.current.logging.close();
    });
  }

  async metrics(): Promise<Family[]> {
    await Promise.all([...this.alive].map(async (worker) => {
      worker.metrics = await promptly(worker.channel.call("metrics")) ?? worker.metrics;
    }));
    const serving = this.serving();
    return [
      ...[...this.alive].flatMap((worker) =>
        serving.includes(worker) ? worker.metrics : worker.metrics.filter(({ name }) => !OF_A_CONFIG.test(name))
      ),
      ...await this.departed,
      ...processFamilies(),
      family("gauge", "fairway_workers", "Worker processes that serve.", serving.length),
      family("counter", "fairway_worker_restarts_total", "Workers that were replaced.", this.replaced),
    ];
  }

  async upstreams(): Promise<UpstreamReport[]> {
    const reports = await Promise.all(this.serving().map((worker) => promptly(worker.channel.call("upstreams"))));
    return reports.flatMap((report) => report ?? []);
  }

  private serving(): WorkerProcess[] {
    return this.current?.workers.filter((worker) => this.alive.has(worker)) ?? [];
  }

  private spawn(number: number): WorkerProcess {
    const worker = new WorkerProcess(number, this.shared);
    this.alive.add(worker);
    worker.exited.then((how) => {
      this.alive.delete(worker);
      const counts = worker.metrics.filter(({ type }) => type !== "gauge");
      if (counts.length > 0) this.departed = this.departed.then((earlier) => mergeFamilies([...earlier, ...counts]));
      if (this.stopping || this.current?.workers[number] !== worker) return;
      this.log("error", "server", "a worker ended, and is being replaced", { pid: worker.pid, how });
      this.replaced++;
      this.replaceSoon(worker);
    });
    return worker;
  }

  private replaceSoon(dead: WorkerProcess): void {
    const { number } = dead;
    const steady = performance.now() - dead.startedAt > PAUSE.longest;
    const pause = steady ? 0 : Math.min(PAUSE.longest, (this.pauses[number] ?? 0) * 2 || PAUSE.shortest);
    this.pauses[number] = pause;
    setTimeout(() =>
      this.queue.take(async () => {
        if (this.stopping || this.current?.workers[number] !== dead) return;
        const worker = this.current.workers[number] = this.spawn(number);
        try {
          await worker.stage(this.current.packed, this.current.sockets);
          await worker.within(STEP_TIME, worker.channel.call("commit"));
          this.log("info", "server", "a new worker serves", { pid: worker.pid });
        } catch (error) {
          this.log("error", "server", "a new worker could not start", { error });
          worker.kill();
        }
      }), pause);
  }

  private async drain(worker: WorkerProcess, plan: Plan): Promise<void> {
    const { delay, grace } = stopTimes(plan);
    worker.channel.call("stop").catch(() => {});
    await worker.within(delay + grace + EXIT_TIME, worker.exited);
  }
}

/** Null if the worker is late, or gone. */
function promptly<T>(answer: Promise<T>): Promise<T | null> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, REPORT_TIME, null);
    answer.then(resolve, () => resolve(null)).finally(() => clearTimeout(timer));
  });
}
