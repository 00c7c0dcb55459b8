// Finds upstreams in DNS, and keeps the answers.

import type { MaybePromise } from "../http/reply.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import { tcpEndpoint } from "./endpoint.ts";
import type { DnsQuery, Network } from "./network.ts";
import { type PassiveLimits, Upstream } from "./upstream.ts";

export interface DiscoverySettings extends Omit<DnsQuery, "name"> {
  /** How long an answer is used, in ms. */
  readonly refresh: number;
  /** How long the last answer stays in use after a look-up failed. */
  readonly gracePeriod: number;
}

/** A name may hold placeholders, so clients can choose it. */
const NAMES_KEPT = 100;
/** The least time between two look-ups of a name, so that failures and retries do not flood the resolver. */
const MIN_PAUSE = 1000;

interface Entry {
  upstreams: readonly Upstream[];
  failure: unknown;
  askedAt: number;
  freshUntil: number;
  pending: Promise<readonly Upstream[]> | null;
}

/** Upstreams that DNS names. One that stays in the answers keeps its health and its counts. */
export class Discovery {
  private readonly entries = new BoundedMap<string, Entry>(NAMES_KEPT);

  constructor(
    private readonly network: Network,
    private readonly settings: DiscoverySettings,
    private readonly limits: PassiveLimits,
  ) {}

  /** `port` is for records that have none. `doubted` asks anew, because an upstream of the last answer failed. */
  find(name: string, port: number, doubted: boolean): MaybePromise<readonly Upstream[]> {
    const entry = this.entryFor(`${name} ${port}`);
    if (entry.pending !== null) return entry.pending;
    const now = performance.now();
    if (now < entry.freshUntil && !(doubted && now > entry.askedAt + MIN_PAUSE)) {
      return entry.failure === null ? entry.upstreams : Promise.reject(entry.failure);
    }
    return entry.pending = this.refresh(entry, name, port).finally(() => entry.pending = null);
  }

  known(): Upstream[] {
    return [...this.entries.values()].flatMap((entry) => entry.upstreams);
  }

  private entryFor(key: string): Entry {
    let entry = this.entries.get(key);
    if (entry === undefined) {
      this.entries.set(key, entry = { upstreams: [], failure: null, askedAt: 0, freshUntil: 0, pending: null });
    }
    return entry;
  }

  private async refresh(entry: Entry, name: string, port: number): Promise<readonly Upstream[]> {
    const { type, resolvers, timeout, refresh, gracePeriod } = this.settings;
    entry.askedAt = performance.now();
    try {
      const records = await this.network.lookUp({ type, name, resolvers, timeout });
      const known = new Map(entry.upstreams.map((upstream) => [upstream.name, upstream]));
      // RFC 2782: the target ".", which is empty without its last dot, says that the service is not offered.
      entry.upstreams = records.filter(({ host }) => host !== "").map((record) => {
        const endpoint = tcpEndpoint(record.host, record.port ?? port);
        return known.get(endpoint.name) ?? new Upstream(endpoint.name, endpoint, "", this.limits);
      });
      entry.failure = null;
      entry.freshUntil = performance.now() + refresh;
    } catch (error) {
      const graced = gracePeriod > 0 && entry.upstreams.length > 0;
      entry.freshUntil = performance.now() + (graced ? gracePeriod : Math.min(refresh, MIN_PAUSE));
      if (!graced) throw entry.failure = error;
    }
    return entry.upstreams;
  }
}
