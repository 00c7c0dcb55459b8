// What a worker process runs.

import { Buffer } from "node:buffer";
import process from "node:process";
import { deserialize } from "node:v8";
import type { Family } from "../../observe/metrics/family.ts";
import { compactKey } from "../../rate_limit/sliding_window.ts";
import { logUncaughtErrors } from "../../runtime/log.ts";
import { Instance } from "../instance.ts";
import type { PrimaryCalls, WorkerCalls } from "./calls.ts";
import { RemoteOutputs } from "./remote_outputs.ts";
import { Channel } from "./rpc_channel.ts";

/** Serves what the primary sends. Logs, rate limits and metrics go through the primary. */
export function runWorker(number: number): void {
  if (process.send === undefined) throw new Error("--worker is for the processes that `workers` starts");
  let stopping: Promise<void> | undefined;
  const calls: WorkerCalls = {
    stage: (plan) => instance.stage(deserialize(Buffer.from(plan, "base64"))),
    commit: () => instance.commit(),
    discard: () => instance.discard(),
    upstreams: () => instance.upstreams(),
    metrics: async (): Promise<Family[]> => [...await instance.metrics(), outputs.metric()],
    retire: () => void instance.retire().finally(leave),
    stop: () => void (stopping ??= instance.stop().finally(leave)),
  };
  const primary = new Channel<PrimaryCalls>((messages) => process.send!(messages), calls);
  const outputs = new RemoteOutputs(primary);
  const instance = new Instance({
    outputs,
    rates: { take: (zone, key, rate) => primary.call("take", zone, key.length > 256 ? compactKey(key) : key, rate) },
    scrape: () => primary.call("scrape"),
  }, number);

  async function leave(): Promise<void> {
    try {
      await outputs.flush();
      await primary.call("leave", await calls.metrics());
    } finally {
      process.exit(0);
    }
  }

  process.on("message", (messages) => primary.receive(messages));
  // The pipe closes however the primary ends, even by SIGKILL.
  process.on("disconnect", () => process.exit(1));
  // A terminal or a service manager signals the whole group. Only the primary acts on what is not a plain "end".
  for (const signal of ["SIGINT", "SIGHUP", "SIGUSR1"]) process.on(signal, () => {});
  process.on("SIGTERM", () => calls.stop());
  logUncaughtErrors(instance.log);
}
