// Starts one worker, and answers its calls.

import { type ChildProcess, spawn } from "node:child_process";
import process from "node:process";
import type { Family } from "../../observe/metrics/family.ts";
import type { LineSink } from "../../observe/output/line_sink.ts";
import { MAX_TIMER } from "../../runtime/clock.ts";
import { systemLibrary } from "../../runtime/libc.ts";
import { closeDescriptors, descriptorChannel, sendDescriptors } from "../../runtime/socket/descriptor.ts";
import type { PrimaryShared } from "../engine.ts";
import { ownArguments, runningExecutable } from "../own_command.ts";
import type { StagedSockets } from "../socket_table.ts";
import type { PrimaryCalls, WorkerCalls } from "./calls.ts";
import { Channel } from "./rpc_channel.ts";

/** A worker that takes longer over a step of a reload, or over a message, is killed. */
export const STEP_TIME = 60_000;

/** One worker, as the primary sees it. */
export class WorkerProcess {
  readonly channel: Channel<WorkerCalls>;
  /** Says how it ended. */
  readonly exited: Promise<string>;
  readonly startedAt: number = performance.now();
  /** The latest that it reported. */
  metrics: readonly Family[] = [];
  private readonly child: ChildProcess;
  private socketChannel: number | undefined;

  constructor(readonly number: number, shared: PrimaryShared) {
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
      read: (key) => shared.state.read(key),
      write: (key, text, ifAbsent) => shared.state.write(key, text, ifAbsent),
      publish: (topic, message) => shared.state.publish(topic, message),
      scrape: () => shared.scrape(),
      leave: (metrics) => void (this.metrics = metrics),
    };
    const ends = systemLibrary() === null ? [] : descriptorChannel();
    this.socketChannel = ends[0];
    const child = this.child = spawn(runningExecutable(), [...ownArguments(), "run", "--worker", String(number)], {
      argv0: process.argv0,
      stdio: ["ignore", "ignore", "inherit", "ipc", ...ends.slice(1)],
    });
    closeDescriptors(ends.slice(1));
    // A write to a worker that has just died fails; its exit is what counts.
    this.channel = new Channel((messages) => child.connected && child.send(messages, () => {}), calls);
    child.on("message", (messages) => this.channel.receive(messages));
    const relay = (topic: string, message: string): Promise<void> =>
      this.within(STEP_TIME, this.channel.call("deliver", topic, message));
    shared.state.relays.add(relay);
    this.exited = new Promise<string>((resolve) => {
      child.on("exit", (code, signal) => resolve(signal ?? `exit code ${code}`));
      child.on("error", (error) => child.pid === undefined && resolve(error.message));
    }).then((how) => {
      gone = true;
      this.socketChannel = undefined;
      closeDescriptors(ends.slice(0, 1));
      shared.state.relays.delete(relay);
      this.channel.close(new Error(`a worker ended (${how})`));
      for (const sink of sinks.values()) sink.release();
      sinks.clear();
      return how;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  async stage(packedPlan: string, sockets: Pick<StagedSockets, "grant"> | null): Promise<void> {
    const granted = sockets && Object.entries(sockets.grant(this.number));
    if (granted !== null && this.socketChannel !== undefined) {
      sendDescriptors(
        this.socketChannel,
        granted.flatMap(([, fds]) => fds),
      );
    }
    await this.within(
      STEP_TIME,
      this.channel.call(
        "stage",
        packedPlan,
        granted && granted.map(([address, fds]) => [address, fds.length] as const),
      ),
    );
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
