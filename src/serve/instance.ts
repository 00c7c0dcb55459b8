// Serves configs in this process, one after another.

import { setTimeout as sleep } from "node:timers/promises";
import { formatListenAddress, type ListenAddress, type Plan, type Server } from "../config/plan.ts";
import { type Family, family } from "../observe/metrics/family.ts";
import { processFamilies } from "../observe/metrics/process_metrics.ts";
import type { Log } from "../runtime/log.ts";
import { joinAuthority } from "../uri/authority.ts";
import { type Engine, type Shared, stopTimes, type UpstreamReport } from "./engine.ts";
import { isWildcard } from "./front/bind.ts";
import { buildGeneration, type Generation, ProcessState } from "./generation.ts";
import { Listeners } from "./listeners.ts";
import { isDatagram, QuicListeners } from "./quic_listeners.ts";
import type { StagedSockets } from "./socket_table.ts";

/** Serves in this process. */
export class Instance implements Engine {
  readonly log: Log;
  private current: Generation | null = null;
  private staged: Generation | null = null;
  private readonly processState: ProcessState;
  private readonly listeners: Listeners;
  private readonly quic: QuicListeners;

  /** `worker` counts from 0, and is null in a server of one process. */
  constructor(shared: Shared, private readonly worker: number | null) {
    this.processState = new ProcessState(shared);
    this.log = this.processState.log;
    this.listeners = new Listeners(worker !== null, this.log);
    this.quic = new QuicListeners(shared, worker !== null);
  }

  async stage(plan: Plan, sockets: Pick<StagedSockets, "grant"> | null): Promise<void> {
    this.staged = await buildGeneration(plan, this.processState);
    try {
      // Where each worker binds for itself, the first has all Unix sockets.
      const all = this.staged.listenerSpecs;
      const specs = all.filter(({ server }) =>
        !isDatagram(server) && (sockets !== null || server.listen.kind === "tcp" || !this.worker)
      ).map((spec) => {
        // An inherited UDP socket is a listener of its own, for the same sites.
        const partner = spec.quic
          ? spec
          : all.find(({ server, quic }) =>
            quic && isDatagram(server) && server.hosts.some(({ site }) => site === spec.server.hosts[0]?.site)
          );
        return partner === undefined ? spec : this.quic.announcing(spec, partner.server);
      });
      await this.listeners.stage(specs, sockets?.grant(this.worker ?? 0) ?? null);
      await this.staged.start();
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
    await this.quic.commit(this.current.listenerSpecs);
    await old?.retire();
    return this.listeners.all.flatMap(({ server, listener }) => addressesToTry(server, listener.address));
  }

  async discard(): Promise<void> {
    await this.listeners.discard();
    await this.staged?.retire();
    this.staged = null;
  }

  async retire(): Promise<void> {
    await Promise.all([this.listeners.retire(), this.quic.retire(), this.current?.retire()]);
  }

  async stop(): Promise<void> {
    const { delay, grace } = stopTimes(this.current?.plan ?? { options: [] });
    if (delay > 0) {
      this.processState.stoppingAt = performance.now() + delay;
      await sleep(delay);
    }
    await Promise.all([this.listeners.close(grace), this.quic.close(grace)]);
    await this.current?.retire();
  }

  metrics(): Promise<Family[]> {
    const open = this.listeners.all.map(({ name, listener, server }) => ({
      labels: { server: name },
      value: listener.connections + this.quic.connectionsOf(server),
    }));
    return Promise.resolve([
      ...this.current?.metrics() ?? [],
      family("gauge", "fairway_http_connections", "Open client connections.", open),
      ...processFamilies(),
    ]);
  }

  upstreams(): Promise<UpstreamReport[]> {
    return Promise.resolve(this.current?.upstreams() ?? []);
  }
}

function addressesToTry({ hosts, tls }: Server, bound: ListenAddress): string[] {
  if (bound.kind === "unix") return hosts.length === 0 ? [] : [formatListenAddress(bound)];
  return hosts.map(({ host }) => {
    const name = host || (isWildcard(bound.host) ? "localhost" : bound.host);
    return `${tls ? "https" : "http"}://${joinAuthority(name, bound.port)}`.replace(tls ? /:443$/ : /:80$/, "");
  });
}
