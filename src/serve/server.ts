// A running server: its start, its reloads and its stop.

import { Buffer } from "node:buffer";
import { availableParallelism } from "node:os";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import type { Purge } from "../cache/store.ts";
import { type ConfigSource, loadConfig } from "../config/load.ts";
import { ConfigError, type Plan } from "../config/plan.ts";
import { nodesOf, settingOf } from "../config/vocabulary.ts";
import { REGISTRY } from "../directives/registry.ts";
import { allServers } from "../directives/tls/redirects.ts";
import { messageOf } from "../http/error.ts";
import { withCaddyNames } from "../observe/metrics/caddy_names.ts";
import { expose, family } from "../observe/metrics/family.ts";
import { OutputPool } from "../observe/output/output_pool.ts";
import { admin, metricsOption, persistConfig, workerCount, workers } from "../options/operating.ts";
import { PURGE_TOPIC } from "../proxy/caching.ts";
import { LocalRateStore } from "../rate_limit/rate_store.ts";
import { systemLibrary } from "../runtime/libc.ts";
import type { Log } from "../runtime/log.ts";
import { SerialQueue } from "../runtime/serial_queue.ts";
import { LocalSharedState } from "../runtime/shared_state.ts";
import type { AdminTarget } from "./admin/api.ts";
import { AdminEndpoint } from "./admin/endpoint.ts";
import { saveConfig } from "./autosave.ts";
import { type Engine, mergeReports, type PrimaryShared, stopTimes, type UpstreamReport } from "./engine.ts";
import { type Handover, type Launch, launch } from "./handover.ts";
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
import { watchSaturation } from "./saturation.ts";
import { passedSockets, ServiceManager } from "./service_manager.ts";
import { SocketTable, type StagedSockets } from "./socket_table.ts";

export const MAX_WAITING_RELOADS = 64;
const MAX_ANNOUNCED = 20;
/** A new process has this long to serve, and three times what this one took. */
const RESTART_TIME = 20_000;

export interface ServerOptions {
  readonly origin: ConfigOrigin;
  /** Inside another program there is no admin socket unless the config names one, and there are no workers. */
  readonly embedded?: boolean;
  /** The bytes that the plan came from. */
  readonly source?: ConfigSource;
  /** From the process that this one takes over from. */
  readonly handover?: Handover | null;
  /** How a restart starts the next process. */
  readonly successor?: Pick<Launch, "command" | "env">;
}

/** A server's life: one start, any number of reloads, one stop. They take turns. */
export class Server implements AdminTarget {
  origin: ConfigOrigin;
  /** The addresses to try. */
  urls: readonly string[] = [];
  readonly log: Log = (level, logger, message, details) => this.engine.log(level, logger, message, details);
  private readonly outputs = new OutputPool(this.log);
  private readonly shared: PrimaryShared = {
    outputs: this.outputs,
    rates: new LocalRateStore(),
    state: new LocalSharedState(),
    isLeader: true,
    scrape: () => this.scrape(),
  };
  private engine: Engine = new Instance(this.shared, null);
  /** Those that have made way, and still have requests or tunnels. */
  private readonly retiring = new Map<Engine, Promise<void>>();
  /** Null where the runtime binds for itself. */
  private readonly sockets: SocketTable | null;
  private readonly admin: AdminEndpoint;
  private readonly serviceManager: ServiceManager | null;
  private source: ConfigSource | undefined;
  private startTime = 0;
  private handedOver = false;
  /** Their gauge then goes on, so that no alert on it falls silent. */
  private hadWorkers = false;
  private readonly queue = new SerialQueue();
  private readonly reloads = { success: 0, failure: 0, lastOk: true, loadedAt: 0 };
  private scraping: Promise<string> | null = null;
  private rereading = false;
  private draining: Promise<void> | null = null;
  private readonly end = Promise.withResolvers<void>();
  /** Settles when the server has stopped, whoever asked for that, and holds nothing any more. */
  readonly stopped: Promise<void> = this.end.promise;

  constructor(public plan: Plan, private readonly options: ServerOptions) {
    const { origin, source, handover, embedded } = options;
    this.origin = origin;
    this.source = source;
    const holds = systemLibrary() !== null;
    this.sockets = holds ? new SocketTable(handover?.sockets ?? passedSockets(), !handover) : null;
    this.admin = new AdminEndpoint(this, holds ? new SocketTable(handover?.admin ?? []) : null);
    this.serviceManager = embedded ? null : new ServiceManager(this.log);
    for (const [key, text] of handover?.state ?? []) this.shared.state.write(key, text);
  }

  /** Tells systemd, and begins to watch the process. */
  announceReady(): void {
    this.startTime = performance.now();
    // After a restart the old process speaks for this one, which systemd does not know yet.
    if (!this.options.handover) this.serviceManager?.notify("READY=1");
    this.serviceManager?.feedWatchdog();
    watchSaturation(
      () => this.engine instanceof Instance && availableParallelism() > 1,
      () =>
        this.log(
          "warn",
          "server",
          'this process keeps its core busy; the global option "workers auto" would use the others too',
        ),
    );
  }

  /** Hands the sockets to a new process, and gives its id once that serves. If it rejects, nothing has changed. */
  restart(): Promise<number> {
    if (this.queue.length > MAX_WAITING_RELOADS) return Promise.reject(new Error("too many reloads are waiting"));
    return this.queue.take(async () => {
      const { sockets, origin, source, options: { successor } } = this;
      if (this.draining !== null || this.handedOver) throw new Error("the server is stopping");
      if (sockets === null || successor === undefined) throw new Error("a restart needs the executable, on Linux");
      if (process.pid === 1) {
        throw new Error("the server is its container's first process, whose exit would end the new one");
      }
      const handover: Handover = {
        origin,
        source: origin.path === null
          ? { name: source!.name, base64: Buffer.from(source!.content).toString("base64") }
          : null,
        sockets: sockets.all,
        admin: this.admin.sockets,
        state: this.shared.state.snapshot(),
      };
      const pid = await launch({ ...successor, handover, timeout: RESTART_TIME + 3 * this.startTime });
      this.handedOver = true;
      this.serviceManager?.handOverTo(pid);
      this.log("info", "server", "restarted; this process ends with its last request", { new_pid: pid });
      this.retire(this.engine);
      sockets.close(true);
      this.admin.close(true).then(() => Promise.all(this.retiring.values())).then(() => this.stop());
      return pid;
    }).catch((error: unknown) => {
      this.log("error", "server", "restart failed; the old process goes on", { error: messageOf(error) });
      throw error;
    });
  }

  /** If it rejects, the server holds nothing. */
  start(): Promise<void> {
    return this.queue.take(async () => {
      try {
        await this.apply(this.plan, this.origin, this.source, true);
      } catch (error) {
        await this.outputs.flush();
        throw error;
      }
    });
  }

  /** Swaps to a new config, or changes nothing. It never rejects. */
  async reload(submission: () => ConfigSubmission): Promise<Outcome> {
    if (this.draining !== null || this.handedOver) return refusal("the server is stopping");
    if (this.queue.length > MAX_WAITING_RELOADS) return refusal("too many reloads are waiting");
    const outcome = await this.queue.take(async () => {
      if (this.handedOver) return refusal("another process has taken over; reload again");
      this.serviceManager?.reloading();
      const outcome = await this.attempt(submission);
      await this.outputs.reopen();
      this.serviceManager?.notify("READY=1");
      return outcome;
    });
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
      if (!this.handedOver) this.log("info", "server", "stopping");
      this.serviceManager?.notify("STOPPING=1");
      // A socket that stayed open would queue clients whom nobody accepts.
      const closed = sleep(stopTimes(this.plan).delay).then(() => this.sockets?.close(false));
      const engines = new Set([...this.handedOver ? [] : [this.engine], ...this.retiring.keys()]);
      await Promise.all([closed, ...[...engines].map((engine) => engine.stop())]);
      await this.outputs.flush();
    }).finally(() => {
      // The admin endpoint goes last and unawaited, as the one who asked through it waits for this promise.
      this.admin.close().finally(this.end.resolve);
    });
  }

  purge(purge: Purge): Promise<void> {
    return this.shared.state.publish(PURGE_TOPIC, JSON.stringify(purge));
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
    const families = [
      ...await this.engine.metrics(),
      ...this.engine instanceof Instance && this.hadWorkers
        ? [family("gauge", "fairway_workers", "Worker processes that serve.", 1)]
        : [],
      family("counter", "fairway_config_reloads_total", "Reloads, by their result.", results),
      family("gauge", "fairway_config_last_reload_successful", "0 if the last reload failed.", Number(lastOk)),
      family("gauge", "fairway_config_last_reload_success_timestamp_seconds", "When the config was loaded.", loadedAt),
      this.outputs.metric(),
    ];
    return await expose(settingOf(this.plan.options, metricsOption)?.caddyNames ? withCaddyNames(families) : families);
  }

  private async attempt(submit: () => ConfigSubmission): Promise<Outcome> {
    let outcome = refusal("");
    try {
      const { source, ...origin } = submit();
      const { plan, diagnostics, sources } = loadConfig(source, REGISTRY, { env: environmentOf(origin) });
      outcome = { ok: false, diagnostics, sources, error: null };
      if (plan === null) return outcome;
      await this.apply(plan, origin, source, false);
      return { ...outcome, ok: true };
    } catch (error) {
      if (!(error instanceof ConfigError)) return { ...outcome, error: messageOf(error) };
      return { ...outcome, diagnostics: [...outcome.diagnostics, error.diagnostic] };
    }
  }

  private retire(engine: Engine): void {
    this.retiring.set(engine, engine.retire().finally(() => this.retiring.delete(engine)));
  }

  /** The one in use, unless the config goes from one process to several, or back. */
  private async engineFor(plan: Plan, isFirst: boolean): Promise<Engine> {
    const isSingle = this.engine instanceof Instance;
    if (workerCount(plan) === 1) {
      return isSingle || this.sockets === null ? this.engine : new Instance(this.shared, null);
    }
    if (!isSingle) return this.engine;
    const { at } = nodesOf(plan.options, workers).at(-1)!;
    if (this.options.embedded) throw new ConfigError("an embedded server has no workers", at, "use `fairway run`");
    if (this.sockets === null && !isFirst) {
      throw new ConfigError(
        "a reload from one process to several needs the executable, on Linux",
        at,
        "restart the server",
      );
    }
    return new (await import("./workers/cluster.ts")).Cluster(this.shared, workerCount);
  }

  private async apply(
    plan: Plan,
    origin: ConfigOrigin,
    source: ConfigSource | undefined,
    isFirst: boolean,
  ): Promise<void> {
    const { embedded } = this.options;
    const engine = await this.engineFor(plan, isFirst);
    const servers = allServers(plan);
    const endpoint = await this.admin.stage(settingOf(plan.options, admin) ?? (embedded ? "off" : null));
    let sockets: StagedSockets | null = null;
    try {
      sockets = await this.sockets?.stage(servers.map(({ listen }) => listen), workerCount(plan), servers) ?? null;
      await engine.stage(plan, sockets);
    } catch (error) {
      sockets?.discard();
      await endpoint.discard();
      throw error;
    }
    const announced = new Set(this.urls);
    this.urls = [...new Set(await engine.commit())];
    if (engine !== this.engine) this.retire(this.engine);
    this.engine = engine;
    this.hadWorkers ||= !(engine instanceof Instance);
    sockets?.commit();
    this.plan = plan;
    this.origin = origin;
    this.source = source;
    if (source !== undefined && !embedded && settingOf(plan.options, persistConfig) === undefined) {
      await saveConfig({ ...origin, source }).catch((error: unknown) =>
        this.log("debug", "server", "cannot save the config for --resume", { error: messageOf(error) })
      );
    }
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
