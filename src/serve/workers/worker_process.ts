// Starts one worker, and answers its calls.

import { type ChildProcess, spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import type { Family } from "../../observe/metrics/family.ts";
import type { LineSink } from "../../observe/output/line_sink.ts";
import { MAX_TIMER } from "../../runtime/clock.ts";
import type { Shared } from "../engine.ts";
import type { PrimaryCalls, WorkerCalls } from "./calls.ts";
import { Channel } from "./rpc_channel.ts";

/** The arguments that make this runtime start Fairway again. */
function ownArguments(): string[] {
  // In the executable, the sources live in a file system of Bun's own.
  if (/\$bunfs|~BUN/.test(decodeURIComponent(import.meta.url))) return [];
  const main = fileURLToPath(new URL("../../main.ts", import.meta.url));
  return "deno" in process.versions
    ? ["run", "-A", "--no-lock", "--node-modules-dir=manual", main]
    : [...process.execArgv, main];
}

/** One worker, as the primary sees it. */
export class WorkerProcess {
  readonly channel: Channel<WorkerCalls>;
  /** Says how it ended. */
  readonly exited: Promise<string>;
  readonly startedAt: number = performance.now();
  /** The latest that it reported. */
  metrics: readonly Family[] = [];
  private readonly child: ChildProcess;

  constructor(readonly number: number, shared: Shared) {
    const sinks = new Map<number, LineSink>();
    let nextId = 0;
    let gone = false;
    const calls: PrimaryCalls = {
      async openOutput(destination) {
        const sink = await shared.outputs.open(destination);
        if (gone) sink.release();
        else sinks.set(nextId, sink);
        return { id: nextId++, terminal: sink.terminal };
      },
      writeOutput: (id, lines) => sinks.get(id)?.write(lines),
      releaseOutput(id): void {
        sinks.get(id)?.release();
        sinks.delete(id);
      },
      take: (zone, key, rate) => shared.rates.take(zone, key, rate),
      scrape: () => shared.scrape(),
      leave: (metrics) => void (this.metrics = metrics),
    };
    const child = this.child = spawn(process.execPath, [...ownArguments(), "run", "--worker", String(number)], {
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    // A write to a worker that has just died fails; its exit is what counts.
    this.channel = new Channel((messages) => child.connected && child.send(messages, () => {}), calls);
    child.on("message", (messages) => this.channel.receive(messages));
    this.exited = new Promise<string>((resolve) => {
      child.on("exit", (code, signal) => resolve(signal ?? `exit code ${code}`));
      child.on("error", (error) => child.pid === undefined && resolve(error.message));
    }).then((how) => {
      gone = true;
      this.channel.close(new Error(`a worker ended (${how})`));
      for (const sink of sinks.values()) sink.release();
      sinks.clear();
      return how;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  kill(): void {
    this.child.kill("SIGKILL");
  }

  /** Waits for something that it owes, and kills it if that takes longer than `time`. */
  async within<T>(time: number, promise: Promise<T>): Promise<T> {
    const timer = time <= MAX_TIMER ? setTimeout(() => this.kill(), time) : undefined;
    try {
      return await promise;
    } finally {
      clearTimeout(timer);
    }
  }
}
