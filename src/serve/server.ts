// A running server: its start, its reloads and its stop.

import { availableParallelism } from "node:os";
import { loadConfig } from "../config/load.ts";
import { ConfigError, type Plan } from "../config/plan.ts";
import { nodesOf, settingOf } from "../config/vocabulary.ts";
import { admin, MAX_WORKERS, workers } from "../options/operating.ts";
import { REGISTRY } from "../directives/registry.ts";
import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import { expose, family } from "../observe/metrics/family.ts";
import { OutputPool } from "../observe/output/output_pool.ts";
import { LocalRateStore } from "../rate_limit/rate_store.ts";
import type { AdminTarget } from "./admin/api.ts";
import { AdminEndpoint } from "./admin/endpoint.ts";
import { type Engine, mergeReports, type Shared, type UpstreamReport } from "./engine.ts";
import { Instance } from "./instance.ts";
import {
  type ConfigOrigin,
  type ConfigSubmission,
  environmentOf,
  logOutcome,
  type Outcome,
  readAgain,
  refusal,
} from "./reload.ts";
import { SerialQueue } from "../runtime/serial_queue.ts";

export const MAX_WAITING_RELOADS = 64;
const MAX_ANNOUNCED = 20;

export interface ServerOptions {
  readonly origin: ConfigOrigin;
  /** Inside another program there is no admin socket unless the config names one, and there are no workers. */
  readonly embedded?: boolean;
}

/** A server's life: one start, any number of reloads, one stop. They take turns. */
export class Server implements AdminTarget {
  origin: ConfigOrigin;
  /** The addresses to try. */
  urls: readonly string[] = [];
  readonly log: Log = (level, logger, message, details) => this.engine.log(level, logger, message, details);
  private readonly outputs = new OutputPool(this.log);
  private readonly shared: Shared = { outputs: this.outputs, rates: new LocalRateStore(), scrape: () => this.scrape() };
  private engine: Engine = new Instance(this.shared, null);
  private readonly admin: AdminEndpoint = new AdminEndpoint(this);
  private readonly queue = new SerialQueue();
  private readonly reloads = { success: 0, failure: 0, lastOk: true, loadedAt: 0 };
  private scraping: Promise<string> | null = null;
  private rereading = false;
  private draining: Promise<void> | null = null;
  private readonly end = Promise.withResolvers<void>();
  /** Settles when the server has stopped, whoever asked for that, and holds nothing any more. */
  readonly stopped: Promise<void> = this.end.promise;

  constructor(public plan: Plan, private readonly options: ServerOptions) {
    this.origin = options.origin;
  }

  /** If it rejects, the server holds nothing. */
  start(): Promise<void> {
    return this.queue.take(async () => {
      try {
        if (workerCount(this.plan) > 1 && !this.options.embedded) {
          const { Cluster } = await import("./workers/cluster.ts");
          this.engine = new Cluster(this.shared, workerCount);
        }
        await this.apply(this.plan, this.origin);
      } catch (error) {
        await this.outputs.flush();
        throw error;
      }
    });
  }

  /** Swaps to a new config, or changes nothing. It never rejects. */
  async reload(submission: () => ConfigSubmission): Promise<Outcome> {
    if (this.draining !== null) return refusal("the server is stopping");
    if (this.queue.length > MAX_WAITING_RELOADS) return refusal("too many reloads are waiting");
    const outcome = await this.queue.take(() => this.attempt(submission));
    this.reloads[outcome.ok ? "success" : "failure"]++;
    this.reloads.lastOk = outcome.ok;
    logOutcome(outcome, this.log);
    return outcome;
  }

  /** Reloads from the file that the config came from. Calls that come while one waits for its turn join it. */
  reread(): void {
    if (this.rereading || this.draining !== null) return;
    this.rereading = true;
    this.reload(() => {
      this.rereading = false;
      return readAgain(this.origin);
    }).then(({ ok }) => this.rereading &&= ok);
  }

  /** Settles when the last request has ended and the logs are written. */
  stop(): Promise<void> {
    return this.draining ??= this.queue.take(async () => {
      this.log("info", "server", "stopping");
      await this.engine.stop();
      await this.outputs.flush();
    }).finally(() => {
      // The admin endpoint goes last and unawaited, as the one who asked through it waits for this promise.
      this.admin.close().finally(this.end.resolve);
    });
  }

  async upstreams(): Promise<UpstreamReport[]> {
    return mergeReports(await this.engine.upstreams());
  }

  /** Scrapes that overlap share one result, so that many at once cost no more than one. */
  scrape(): Promise<string> {
    return this.scraping ??= this.gather().finally(() => this.scraping = null);
  }

  private async gather(): Promise<string> {
    const { success, failure, lastOk, loadedAt } = this.reloads;
    const results = Object.entries({ success, failure }).map(([result, value]) => ({ labels: { result }, value }));
    return await expose([
      ...await this.engine.metrics(),
      family("counter", "fairway_config_reloads_total", "Reloads, by their result.", results),
      family("gauge", "fairway_config_last_reload_successful", "0 if the last reload failed.", Number(lastOk)),
      family("gauge", "fairway_config_last_reload_success_timestamp_seconds", "When the config was loaded.", loadedAt),
      this.outputs.metric(),
    ]);
  }

  private async attempt(submit: () => ConfigSubmission): Promise<Outcome> {
    let outcome = refusal("");
    try {
      const { source, ...origin } = submit();
      const { plan, diagnostics, sources } = loadConfig(source, REGISTRY, { env: environmentOf(origin) });
      outcome = { ok: false, diagnostics, sources, error: null };
      if (plan === null) return outcome;
      await this.apply(plan, origin);
      return { ...outcome, ok: true };
    } catch (error) {
      if (!(error instanceof ConfigError)) return { ...outcome, error: messageOf(error) };
      return { ...outcome, diagnostics: [...outcome.diagnostics, error.diagnostic] };
    }
  }

  private async apply(plan: Plan, origin: ConfigOrigin): Promise<void> {
    const { embedded } = this.options;
    if (workerCount(plan) > 1 && this.engine instanceof Instance) {
      const { at } = nodesOf(plan.options, workers).at(-1)!;
      if (embedded) throw new ConfigError("an embedded server has no workers", at, "use `fairway run`");
      throw new ConfigError("a reload cannot go from one process to several", at, "restart the server");
    }
    const endpoint = await this.admin.stage(settingOf(plan.options, admin) ?? (embedded ? "off" : null));
    try {
      await this.engine.stage(plan);
    } catch (error) {
      await endpoint.discard();
      throw error;
    }
    const announced = new Set(this.urls);
    this.urls = [...new Set(await this.engine.commit())];
    this.plan = plan;
    this.origin = origin;
    this.reloads.loadedAt = Date.now() / 1000;
    endpoint.commit();
    const fresh = this.urls.filter((url) => !announced.has(url));
    for (const url of fresh.slice(0, MAX_ANNOUNCED)) this.log("info", "server", "serving", { url });
    if (fresh.length > MAX_ANNOUNCED) {
      this.log("info", "server", "serving more", { count: fresh.length - MAX_ANNOUNCED });
    }
    if (plan.servers.length === 0) this.log("warn", "server", "the config has no site, so nothing is served");
  }
}

function workerCount(plan: Plan): number {
  const count = settingOf(plan.options, workers) ?? 1;
  return count === "auto" ? Math.min(availableParallelism(), MAX_WORKERS) : count;
}
