import { setTimeout as sleep } from "node:timers/promises";
import { formatListenAddress, type ListenAddress, type Plan, type Server } from "../config/plan.ts";
import { settingOf } from "../config/vocabulary.ts";
import { gracePeriod, shutdownDelay } from "../directives/options/operating.ts";
import type { Log } from "../http/log.ts";
import { type Family, family } from "../observe/metrics/family.ts";
import { processFamilies } from "../observe/metrics/process_metrics.ts";
import { joinAuthority } from "../uri/authority.ts";
import type { Engine, Shared, UpstreamReport } from "./engine.ts";
import { buildGeneration, type Generation, type Surroundings } from "./generation.ts";
import { isWildcard, Listeners } from "./listeners.ts";
import { Meters } from "./meters.ts";

export const DEFAULT_GRACE_PERIOD = 30_000;
const LONGEST_TIMER = 2 ** 31 - 1;

/** Serves in this process. */
export class Instance implements Engine {
  private current: Generation | null = null;
  private staged: Generation | null = null;
  private readonly surroundings: Surroundings;
  private readonly listeners: Listeners;

  readonly log: Log = (level, logger, message, details) =>
    (this.current ?? this.staged)?.logging.log(level, logger, message, details);

  /** `worker` counts from 0, and is null in a server of one process. */
  constructor(shared: Shared, private readonly worker: number | null) {
    this.surroundings = { shared, log: this.log, lasting: new Map(), meters: new Meters(), stoppingAt: null };
    this.listeners = new Listeners(worker !== null, this.log);
  }

  async stage(plan: Plan): Promise<void> {
    this.staged = await buildGeneration(plan, this.surroundings);
    try {
      // A Unix socket cannot be shared, so the first worker has them all.
      await this.listeners.stage(
        this.staged.offers.filter(({ server }) => server.listen.kind === "tcp" || !this.worker),
      );
    } catch (error) {
      await this.discard();
      throw error;
    }
  }

  async commit(): Promise<string[]> {
    const old = this.current;
    this.current = this.staged!;
    this.staged = null;
    await this.listeners.commit();
    this.current.activate();
    await old?.retire();
    return this.listeners.all.flatMap(({ server, listener }) => addressesToTry(server, listener.address));
  }

  async discard(): Promise<void> {
    await this.listeners.discard();
    await this.staged?.retire();
    this.staged = null;
  }

  async stop(): Promise<void> {
    await this.discard();
    const options = this.current?.plan.options ?? [];
    const delay = Math.min(settingOf(options, shutdownDelay) ?? 0, LONGEST_TIMER);
    const grace = settingOf(options, gracePeriod) ?? DEFAULT_GRACE_PERIOD;
    this.surroundings.stoppingAt = performance.now() + delay;
    if (delay > 0) await sleep(delay);
    await this.listeners.close(grace === 0 || grace > LONGEST_TIMER ? Infinity : grace);
    await this.current?.retire();
  }

  metrics(): Promise<Family[]> {
    const connections = this.listeners.all.map(({ server, listener }) => ({
      labels: { server: formatListenAddress(server.listen) },
      value: listener.connections,
    }));
    return Promise.resolve([
      ...this.surroundings.meters.families(),
      family("gauge", "fairway_http_connections", "Open client connections.", connections),
      ...processFamilies(),
    ]);
  }

  upstreams(): Promise<UpstreamReport[]> {
    return Promise.resolve([]);
  }
}

function addressesToTry({ hosts, tls }: Server, bound: ListenAddress): string[] {
  if (bound.kind === "unix") return hosts.length === 0 ? [] : [formatListenAddress(bound)];
  return hosts.map(({ host }) => {
    const name = host || (isWildcard(bound.host) ? "localhost" : bound.host);
    return `${tls ? "https" : "http"}://${joinAuthority(name, bound.port)}`.replace(tls ? /:443$/ : /:80$/, "");
  });
}
