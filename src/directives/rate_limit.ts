// The `rate_limit` directive: answers 429 to a client that makes more requests than a zone allows.

import { filled } from "../config/deferred.ts";
import { chain, type Context, defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import type { Service, Services } from "../graph/services.ts";
import { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import { after, type MaybePromise } from "../http/reply.ts";
import { maskAddress } from "../observe/log/filters.ts";
import { storageOf } from "../options/storage.ts";
import type { RateStore } from "../rate_limit/rate_store.ts";
import type { RedisStorageSettings } from "../storage/storage.ts";
import { toBytes } from "../uri/bytes.ts";
import { type RateLimit, rateLimitSyntax, type Zone } from "./rate_limit/syntax.ts";

/** A running server provides one that counts. To `explain` and `fuzz`, each request is its key's first. */
export const RATES: Service<RateStore> = {
  name: "rate limits",
  open: () => ({ take: (_zone, _key, { events, window }) => events === 0 ? window : 0 }),
};

/** The rates that each zone name has in this config, in the order that they were met. */
const ZONE_RATES: Service<Map<string, string[]>> = { name: "rate limit zones", open: () => new Map() };
const SHARED_STORES: Service<Map<string, RateStore>> = { name: "shared rate limits", open: () => new Map() };

/** The longest that a request waits for Redis. */
const MAX_REDIS_WAIT = 1000;

export const rateLimit: Directive<RateLimit> = defineDirective({
  name: "rate_limit",
  help: "Answers 429 to a client that makes more requests than a zone allows.",
  syntax: rateLimitSyntax,
  traits: { stateful: true },
  build(limit, context) {
    const { services, plan } = context;
    const redis = limit.shared === "storage" ? storageOf(plan) : limit.shared && filled(limit.shared);
    const store = redis?.kind === "redis" ? sharedStore(redis, services) : services.use(RATES);
    // The tightest go first, so that a request which they refuse uses up nothing of the others.
    const zones = limit.zones.toSorted((a, b) => a.events / a.window - b.events / b.window);
    return chain(zones.map((zone) => zoneStep(zone, limit, store, context)));
  },
});

function zoneStep(zone: Zone, { jitter, logKey }: RateLimit, store: RateStore, context: Context): Step {
  const { services } = context;
  const counter = counterName(zone, services);
  const rate = { events: zone.events, window: zone.window };
  const template = compileTemplate(zone.key);
  const sets = zone.match.map((nodes) => context.matchers(nodes));

  function applies(exchange: Exchange, index: number): MaybePromise<boolean> {
    return index < sets.length && after(sets[index]!(exchange), (holds) => holds || applies(exchange, index + 1));
  }

  function refuse(exchange: Exchange, key: string, wait: number): never {
    const seconds = Math.ceil(wait * (1 + jitter * Math.random()) / 1000);
    (exchange.pendingFields ??= new Fields()).set("Retry-After", String(seconds));
    exchange.define("http.rate_limit.exceeded.name", toBytes(zone.name));
    const details = {
      zone: zone.name,
      wait: seconds,
      client_ip: exchange.clientAddress,
      key: logKey ? key : undefined,
    };
    services.log("info", "http.handlers.rate_limit", "rate limit exceeded", details);
    throw new HttpError(429, "Too Many Requests");
  }

  return (next) => {
    const count = withBodyFor([template], (exchange) => {
      const key = zone.prefix === null
        ? template.render(exchange)
        : maskAddress(template.render(exchange), zone.prefix);
      const wait = store.take(counter, key, rate);
      return wait === 0
        ? next(exchange)
        : after(wait, (time) => time > 0 ? refuse(exchange, key, time) : next(exchange));
    });
    if (sets.length === 0) return count;
    return (exchange) => after(applies(exchange, 0), (holds) => holds ? count(exchange) : next(exchange));
  };
}

/** Zones of one name share their counts, as in a snippet that several sites import, but only if their rates agree. */
function counterName({ name, events, window }: Zone, services: Services): string {
  const all = services.use(ZONE_RATES);
  const rates = all.get(name) ?? [];
  const rate = `${events}/${window}`;
  if (!rates.includes(rate)) all.set(name, [...rates, rate]);
  return all.get(name)![0] === rate ? name : `${name} ${rate}`;
}

/** One connection for each Redis that a config names. Until the config starts, as in `explain`, it is not used. */
function sharedStore(settings: RedisStorageSettings, services: Services): RateStore {
  const stores = services.use(SHARED_STORES);
  const id = JSON.stringify(settings);
  if (stores.has(id)) return stores.get(id)!;
  let store = services.use(RATES);
  services.onStart(async () => {
    const { connectRedis } = await import("../storage/redis_connection.ts");
    const { RedisRateStore } = await import("../rate_limit/redis_rate_store.ts");
    const connection = connectRedis({ ...settings, timeout: Math.min(settings.timeout, MAX_REDIS_WAIT) }, services.log);
    const shared = store = new RedisRateStore(connection, settings.keyPrefix, store, services.log);
    services.onStop(() => shared.close());
  });
  stores.set(id, { take: (zone, key, rate) => store.take(zone, key, rate) });
  return stores.get(id)!;
}
