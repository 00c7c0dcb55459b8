// Keeps a CDN's published address ranges fresh, for `trusted_proxies`.

import { setTimeout as sleep } from "node:timers/promises";
import ipaddr from "ipaddr.js";
import type { Plan } from "../config/plan.ts";
import { compileIpRanges, type IpRanges } from "../graph/ip_ranges.ts";
import type { Services } from "../graph/services.ts";
import { messageOf } from "../http/error.ts";
import type { PublishedRanges } from "../options/servers/trusted_proxies.ts";
import { storageOf } from "../options/storage.ts";
import { forwardProxyOf } from "../proxy/settings.ts";
import { timerDelay } from "../runtime/clock.ts";
import type { Log } from "../runtime/log.ts";
import type { StorageSettings } from "../storage/storage.ts";
import { segment, type Store } from "../storage/store.ts";
import { webRequest } from "../upstream/web_client.ts";

const RETRY = 60_000;
const MAX_RANGES = 10_000;
/** A list that held a wider range would let much of the internet choose its own address. */
const SHORTEST_PREFIX = 8;

interface Stored {
  readonly fetchedAt: number;
  readonly ranges: readonly string[];
}

function checkRanges(ranges: readonly string[]): readonly string[] {
  const isSound = (range: string): boolean =>
    ipaddr.isValidCIDR(range) && ipaddr.parseCIDR(range)[1] >= SHORTEST_PREFIX;
  if (ranges.length === 0 || ranges.length > MAX_RANGES || !ranges.every(isSound)) {
    throw new Error("it is no list of address ranges");
  }
  compileIpRanges(ranges);
  return ranges;
}

class RangeRefresher {
  trusts: IpRanges = () => false;
  private readonly closed = new AbortController();
  private readonly key: string;

  constructor(
    private readonly source: PublishedRanges,
    private readonly forwardProxy: string | undefined,
    private readonly log: Log,
  ) {
    this.key = `trusted_proxies/${segment(source.urls.join(" "))}.json`;
  }

  /** Waits for the storage, and never for the network. */
  async start(storage: StorageSettings): Promise<void> {
    const store = await (await import("../storage/store.ts")).openStore(storage, this.log);
    const stored = await store.peek(
      this.key,
      (text): Stored => ({ ...JSON.parse(text), ranges: checkRanges(JSON.parse(text).ranges) }),
    ).catch(() => null);
    if (stored !== null) this.trusts = compileIpRanges(stored.ranges);
    const { interval } = this.source;
    this.run(store, stored === null ? 0 : Math.min(interval, stored.fetchedAt + interval - Date.now())).catch(() => {})
      .finally(() => store.close());
  }

  close(): void {
    this.closed.abort();
  }

  private async run(store: Store, wait: number): Promise<void> {
    for (const { signal } = this.closed;;) {
      await sleep(timerDelay(Math.max(0, wait)), undefined, { signal });
      wait = this.source.interval;
      try {
        const ranges = (await Promise.all(this.source.urls.map((url) => this.fetchList(url)))).flat();
        this.trusts = compileIpRanges(ranges);
        await store.save(this.key, JSON.stringify({ fetchedAt: Date.now(), ranges }));
      } catch (error) {
        signal.throwIfAborted();
        this.log("warn", "http.ip_sources", "cannot refresh the trusted proxies; the last good list stays", {
          error: messageOf(error),
        });
        wait = Math.min(wait, RETRY);
      }
    }
  }

  private async fetchList(url: string): Promise<readonly string[]> {
    const { status, text } = await webRequest({
      url,
      forwardProxy: this.forwardProxy,
      timeout: this.source.timeout,
      signal: this.closed.signal,
    });
    if (status !== 200) throw new Error(`${url}: status ${status}`);
    return checkRanges(text.split(/\s+/).filter(Boolean));
  }
}

/** Until there is a list, it trusts nobody. */
export function publishedRanges(source: PublishedRanges, plan: Plan, services: Services): IpRanges {
  const [storage, forwardProxy] = [storageOf(plan), forwardProxyOf(plan)];
  const identity = [source, storage, forwardProxy];
  const keeper = services.usage.take(
    ["ranges", identity],
    () => new RangeRefresher(source, forwardProxy, services.log),
    (held) => held.close(),
  );
  services.onStart(() => services.usage.take(["ranges started", identity], () => keeper.start(storage)));
  return (address) => keeper.trusts(address);
}
