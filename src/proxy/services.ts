// What a proxy uses of the outside: the network, its transport, and the list of upstreams.

import type { Certificate } from "../certificates/certificate.ts";
import type { CertificateSource } from "../certificates/settings.ts";
import type { Exchange } from "../graph/exchange.ts";
import type { Service } from "../graph/services.ts";
import type { MaybePromise } from "../http/reply.ts";
import { lookUp } from "../upstream/dns.ts";
import type { Network } from "../upstream/network.ts";
import type { RandomSource } from "../upstream/policies.ts";
import type { Transport, UpstreamRequest } from "../upstream/transport.ts";
import type { Upstream } from "../upstream/upstream.ts";

/** Every request and look-up of a proxy goes through this. */
export const network: Service<Network> = {
  name: "network",
  open: () => ({ send: (transport, request, receiver) => transport.send(request, receiver), lookUp }),
};

/** What the balancing policies draw from. A fuzz run replaces it, so that it can be repeated. */
export const randomSource: Service<RandomSource> = { name: "chance", open: () => Math.random };

export interface UpstreamStatus {
  readonly address: string;
  /** False if any proxy's checks, active or passive, hold it to be down. */
  readonly healthy: boolean;
  /** In flight. */
  readonly requests: number;
  /** The failures that passive checks still remember. */
  readonly fails: number;
}

/** The upstreams of all of a config's proxies. */
export class UpstreamRegistry {
  private readonly sources: (() => readonly Upstream[])[] = [];

  enter(source: () => readonly Upstream[]): void {
    this.sources.push(source);
  }

  /** One entry an address. */
  list(): UpstreamStatus[] {
    const byAddress = Map.groupBy(this.sources.flatMap((source) => source()), (upstream) => upstream.name);
    return [...byAddress].map(([address, uses]) => ({
      address,
      healthy: uses.every((use) => use.healthy),
      requests: [...new Set(uses.map(({ host }) => host))].reduce((sum, host) => sum + host.requests, 0),
      fails: uses.reduce((most, use) => Math.max(most, use.fails), 0),
    }));
  }
}

export const upstreamRegistry: Service<UpstreamRegistry> = { name: "upstreams", open: () => new UpstreamRegistry() };

/** A transport, with the part of its work that needs the exchange. */
export interface Binding {
  readonly transport: Transport;
  /** Runs before each attempt, once the request is otherwise final. */
  prepare?(exchange: Exchange, request: UpstreamRequest): MaybePromise<void>;
  /** Whether the transport itself waits for a 100 Continue. If not, Expect stops at the proxy. */
  readonly passesExpect?: boolean;
  /** The name that a TLS upstream must prove, if the config gives one. */
  serverName?(exchange: Exchange): string | null;
}

/** What a transport needs of the config's certificates. */
export interface UpstreamCertificates {
  fetchPools(sources: readonly CertificateSource[]): Promise<void>;
  /** Begins to obtain a name's certificate, and gives a way to wait for the current one. */
  manage(name: string): Promise<() => Promise<Certificate | null>>;
}

/** A running server provides it. */
export const UPSTREAM_CERTIFICATES: Service<UpstreamCertificates | null> = {
  name: "upstream certificates",
  open: () => null,
};
