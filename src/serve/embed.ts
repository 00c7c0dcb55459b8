// Turns a plan into a handler for another program's server.

import { formatListenAddress, type Plan } from "../config/plan.ts";
import { expose } from "../observe/metrics/family.ts";
import { OutputPool } from "../observe/output/output_pool.ts";
import { LocalRateStore } from "../rate_limit/rate_store.ts";
import { LocalSharedState } from "../runtime/shared_state.ts";
import { type FetchHandler, fetchHandler } from "./front/fetch.ts";
import { buildGeneration, ProcessState } from "./generation.ts";

export interface EmbeddedHandler extends FetchHandler {
  /** Ends health checks, closes idle connections and writes the logs out. */
  close(): Promise<void>;
}

/** A plan's one server as a handler. Ports and TLS are left to whoever calls it. */
export async function embed(plan: Plan): Promise<EmbeddedHandler> {
  const [server, ...others] = plan.servers;
  if (server === undefined || others.length > 0) {
    const found = plan.servers.map(({ listen }) => formatListenAddress(listen)).join(", ") || "none";
    throw new Error(`a handler stands for one address to listen on, but the config has ${found}`);
  }
  const outputs: OutputPool = new OutputPool((...entry) => processState.log(...entry));
  const scrape = (): Promise<string> => expose([...generation.metrics(), outputs.metric()]);
  const processState = new ProcessState({
    outputs,
    rates: new LocalRateStore(),
    state: new LocalSharedState(),
    isLeader: true,
    scrape,
  });
  const generation = await buildGeneration({ ...plan, servers: [{ ...server, tls: false }] }, processState);
  await generation.start().catch(async (error: unknown) => {
    await generation.retire();
    throw error;
  });
  generation.activate();
  return Object.assign(fetchHandler(generation.listenerSpecs[0]!.config.handle, processState.log), {
    async close(): Promise<void> {
      await generation.retire();
      await outputs.flush();
    },
  });
}
