// What a worker process runs.

import { Buffer } from "node:buffer";
import process from "node:process";
import { deserialize } from "node:v8";
import type { Family } from "../../observe/metrics/family.ts";
import { compactKey } from "../../rate_limit/sliding_window.ts";
import { logUncaughtErrors } from "../../runtime/log.ts";
import { Subscribers } from "../../runtime/shared_state.ts";
import { closeDescriptors, receiveDescriptors } from "../../runtime/socket/descriptor.ts";
import { Instance } from "../instance.ts";
import { type PrimaryCalls, SOCKET_CHANNEL, type WorkerCalls } from "./calls.ts";
import { RemoteOutputs } from "./remote_outputs.ts";
import { Channel } from "./rpc_channel.ts";

/** Serves what the primary sends. Logs, rate limits and metrics go through the primary. */
export function runWorker(number: number): void {
  if (process.send === undefined) throw new Error("--worker is for the processes that `workers` starts");
  let stopping: Promise<void> | undefined;
  let received: number[] = [];
  const subscribers = new Subscribers();
  const calls: WorkerCalls = {
    stage(plan, sockets): Promise<void> {
      received = sockets === null
        ? []
        : receiveDescriptors(SOCKET_CHANNEL, sockets.reduce((sum, [, count]) => sum + count, 0));
      const left = [...received];
      const descriptors = Object.fromEntries(
        sockets?.map(([address, count]) => [address, left.splice(0, count)]) ?? [],
      );
      return instance.stage(deserialize(Buffer.from(plan, "base64")), sockets && { grant: () => descriptors });
    },
    commit: () => instance.commit().finally(() => closeDescriptors(received.splice(0))),
    discard: () => instance.discard().finally(() => closeDescriptors(received.splice(0))),
    upstreams: () => instance.upstreams(),
    deliver: (topic, message) => subscribers.deliver(topic, message),
    metrics: async (): Promise<Family[]> => [...await instance.metrics(), outputs.metric()],
    retire: () => void instance.retire().finally(leave),
    stop: () => void (stopping ??= instance.stop().finally(leave)),
  };
  const primary = new Channel<PrimaryCalls>((messages) => process.send!(messages), calls);
  const outputs = new RemoteOutputs(primary);
  const instance = new Instance({
    outputs,
    rates: { take: (zone, key, rate) => primary.call("take", zone, key.length > 256 ? compactKey(key) : key, rate) },
    state: {
      read: (key) => primary.call("read", key),
      write: (key, text, ifAbsent = false) => primary.call("write", key, text, ifAbsent),
      publish: (topic, message) => primary.call("publish", topic, message),
      subscribe: (topic, subscriber) => subscribers.subscribe(topic, subscriber),
    },
    isLeader: number === 0,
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
  for (const signal of ["SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
  process.on("SIGTERM", () => calls.stop());
  logUncaughtErrors(instance.log);
}
