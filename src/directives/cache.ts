// The `cache` directive, and the global option that gives its defaults.

import { resolve } from "node:path";
import { CacheStore } from "../cache/store.ts";
import { ConfigError } from "../config/plan.ts";
import { keyword, optional, text } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { either, form, lacking, list, one, only } from "../config/schema/forms.ts";
import { duration, size } from "../config/schema/quantities.ts";
import type { Lowered } from "../config/schema/shape.ts";
import { defineSetting, type Setting, settingOf } from "../config/vocabulary.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import { fieldToMatch } from "../graph/field_schema.ts";
import { messageOf } from "../http/error.ts";
import { workerCount } from "../options/operating.ts";
import { CACHES, PURGE_TOPIC } from "../proxy/caching.ts";

interface CacheSettings {
  readonly ttl?: number;
  readonly stale?: number;
  readonly maxBody?: number;
  readonly keyFields?: readonly string[];
  readonly memory?: number;
  readonly folder?: { readonly path: string; readonly size: number };
}

const DEFAULT_MEMORY = 128_000_000;
const DEFAULT_FOLDER_SIZE = 1_000_000_000;

/** Options of Caddy's cache-handler plugin that mean nothing here. */
function ofPlugin(names: string, advice: string): Record<string, ReturnType<typeof single<never>>> {
  return Object.fromEntries(names.split(" ").map((name) => [name, single("", lacking(advice))]));
}

const key = subdirectives({
  headers: joined("Request fields whose values keep answers apart.", list("fields", fieldToMatch)),
  ...ofPlugin(
    "disable_body disable_host disable_method disable_query disable_scheme disable_vary hash hide sort_query template",
    "the key is always what the upstream is asked; change that with a rewrite",
  ),
});

const lines = subdirectives({
  ttl: single("How long an answer that states no lifetime is fresh.", one("duration", duration)),
  stale: single("How long past its lifetime an answer stands in when the upstream fails.", one("duration", duration)),
  max_cacheable_body_bytes: single("The largest body to store; by default an eighth of the room.", one("size", size)),
  key: single("Further parts of the key.", only(key)),
  max_memory: single("The bound on memory, for all workers together; 128MB by default.", one("size", size)),
  folder: single(
    "Keeps large answers in this folder, up to 1GB by default, and across restarts.",
    form(
      { path: text, max_size: optional(size) },
      ({ path, max_size }) => ({ path, size: max_size || DEFAULT_FOLDER_SIZE }),
    ),
  ),
  ...ofPlugin("badger etcd nats nuts olric otter redis simplefs storers distributed", 'use "max_memory" and "folder"'),
  ...ofPlugin("api cdn", 'use "fairway purge"'),
  ...ofPlugin("cache_keys regex", 'give "cache" or "cache off" a matcher'),
  ...ofPlugin(
    "allowed_additional_status_codes allowed_http_verbs cache_name default_cache_control disable_coalescing " +
      "disable_surrogate_key log_level mode timeout",
    "this cache follows RFC 9111, and has no such switch",
  ),
});

function lower(block: Lowered<typeof lines>): CacheSettings {
  const { ttl, stale, max_cacheable_body_bytes: maxBody, key, max_memory: memory, folder } = block;
  const all = {
    ttl,
    stale,
    maxBody: maxBody || undefined,
    keyFields: key?.headers.map((name) => name.toLowerCase()),
    memory,
    folder,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

export const cacheDefaults: Setting<CacheSettings> = defineSetting({
  name: "cache",
  help: "The defaults of every `cache` directive.",
  syntax: form({}, lines, ({ block }) => lower(block)),
});

export const cache: Directive<CacheSettings | null> = defineDirective<CacheSettings | null>({
  name: "cache",
  help: "Stores the answers of `reverse_proxy`, `mount` and `php_fastcgi`, as a shared cache by RFC 9111.",
  syntax: either(form({ mode: keyword("off") }, () => null), form({}, lines, ({ block }) => lower(block))),
  traits: { caches: true },
  build(own, { services, plan, at }) {
    if (own === null) return changing([], (exchange) => void (exchange.cache = null));
    const { ttl = null, stale = 0, maxBody = null, keyFields = [], memory = DEFAULT_MEMORY, folder } = {
      ...settingOf(plan.options, cacheDefaults),
      ...own,
    };
    const caches = services.use(CACHES);
    const share = (bytes: number): number => Math.floor(bytes / workerCount(plan));
    const settings = {
      memory: share(memory),
      folder: folder ? { path: resolve(folder.path), size: share(folder.size) } : null,
    };
    const policy = { ttl, stale, maxBody, keyFields };
    let choice = { policy, store: new CacheStore({ ...settings, folder: null }, services.log, false) };
    caches.isUsed = true;
    services.onStart(async () => {
      const { shared } = caches;
      const { store, loaded } = services.usage.take(["cache", settings], () => {
        const store = new CacheStore(settings, services.log);
        const close = shared.subscribe(PURGE_TOPIC, (message) => store.purge(JSON.parse(message)));
        return { store, close, loaded: store.load() };
      }, ({ close }) => close());
      await loaded.catch((error: unknown) =>
        Promise.reject(new ConfigError(`cannot use the cache's folder: ${messageOf(error)}`, at))
      );
      caches.stores.add(store);
      choice = { policy, store };
    });
    return changing([], (exchange) => void (exchange.cache = choice));
  },
});
