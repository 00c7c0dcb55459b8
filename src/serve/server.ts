import type { Plan } from "../config/plan.ts";
import { expose, type Family } from "../observe/metrics/family.ts";
import { OutputPool } from "../observe/output/output_pool.ts";
import { LocalRateStore } from "../observe/rate/rate_store.ts";
import type { Engine } from "./engine.ts";
import { Instance } from "./instance.ts";

export class Server {
  private readonly outputs: OutputPool = new OutputPool((...entry) => this.engine.log(...entry));
  readonly engine: Engine = new Instance({
    outputs: this.outputs,
    rates: new LocalRateStore(),
    scrape: async () => await expose(await this.engine.metrics() as Family[]),
  }, null);

  static async start(plan: Plan): Promise<Server> {
    const server = new Server();
    await server.engine.stage(plan);
    for (const url of new Set(await server.engine.commit())) server.engine.log("info", "server", "serving", { url });
    return server;
  }

  async stop(): Promise<void> {
    await this.engine.stop();
    await this.outputs.flush();
  }
}
