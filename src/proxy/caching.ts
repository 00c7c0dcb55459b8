// Puts the cache in a proxy's way: works out each request's key, and invalidates after unsafe ones.

import { createHash } from "node:crypto";
import type { CachePolicy } from "../cache/freshness.ts";
import { type CacheClient, type CacheResult, Lookup } from "../cache/lookup.ts";
import type { CacheStore, Purge } from "../cache/store.ts";
import { mentions } from "../config/plan.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { plainSpelling } from "../graph/field_protection.ts";
import { type Service, SHARED_STATE } from "../graph/services.ts";
import type { Reply } from "../http/reply.ts";
import { type Family, family } from "../observe/metrics/family.ts";
import type { SharedState } from "../runtime/shared_state.ts";
import type { Receiver, UpstreamRequest } from "../upstream/transport.ts";
import { formatTarget } from "../uri/target.ts";
import type { ProxySettings } from "./settings.ts";
import { compileWrittenFields } from "./site_rules.ts";

export const PURGE_TOPIC = "cache purge";

const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);

/** Apps build links from these, or route by them, and seldom say so in Vary. */
const FORWARDED =
  /^(?:x-forwarded-(?!for$)|forwarded$|x-(?:host|scheme|original-|rewrite-url|script-name|(?:http-)?method))/;

/** Variables of FastCGI that describe the client or the request's form, and not what is asked for. */
const INCIDENTAL = /^(?:HTTP_|REMOTE_|SSL_|CONTENT_|SERVER_PROTOCOL$|REQUEST_METHOD$)/;

/** A config's caches. */
export class Caches {
  readonly stores = new Set<CacheStore>();
  /** How many proxies with each digest have been built. */
  private readonly seen = new Map<string, number>();
  isUsed = false;

  constructor(readonly shared: SharedState, readonly counts: Map<CacheResult, number>) {}

  /** A name for a proxy that the next config gives it too, unless its upstreams or its requests change. */
  nameOf({ upstreams, dynamic, transport, headerUp }: ProxySettings): string {
    const text = JSON.stringify(
      [upstreams, dynamic, transport, headerUp],
      (key, value) => key === "at" ? undefined : value,
    );
    const digest = createHash("sha256").update(text).digest("base64").slice(0, 16);
    this.seen.set(digest, (this.seen.get(digest) ?? 0) + 1);
    return `${digest}${this.seen.get(digest)}`;
  }
}

const COUNTS: Service<Map<CacheResult, number>> = { name: "cache counts", lasting: true, open: () => new Map() };

export const CACHES: Service<Caches> = {
  name: "caches",
  open: (services) => new Caches(services.use(SHARED_STATE), services.use(COUNTS)),
};

export function cacheFamilies({ stores, counts, isUsed }: Caches): Family[] {
  if (!isUsed) return [];
  const total = (part: keyof CacheStore["usage"]): number =>
    [...stores].reduce((sum, { usage }) => sum + usage[part], 0);
  const results = [...counts].map(([result, value]) => ({ labels: { result }, value }));
  const places = (["memory", "folder"] as const).map((place) => ({ labels: { place }, value: total(place) }));
  return [
    family("counter", "fairway_cache_requests_total", "Requests that met the cache, by what it did.", results),
    family("gauge", "fairway_cache_entries", "Stored answers.", total("entries")),
    family("gauge", "fairway_cache_bytes", "What the stored answers take.", places),
  ];
}

function isAuthorised(exchange: Exchange): boolean {
  return exchange.authorised || exchange.original.fields.has("authorization") ||
    (exchange.parent !== null && isAuthorised(exchange.parent));
}

function originOf({ connection, host }: Exchange): string {
  return `${connection.tls === null ? "http" : "https"}://${host.toLowerCase()}`;
}

/** One proxy's part in caching. */
export class ProxyCache {
  private readonly name: string;
  private readonly writtenFields: (exchange: Exchange) => ReadonlySet<string>;
  private readonly choosesEndpoint: boolean;
  private readonly ownVariables: ReadonlySet<string>;

  constructor(private readonly caches: Caches, private readonly settings: ProxySettings, context: Context) {
    const { transport, dynamic, upstreams, headerUp } = settings;
    this.name = caches.nameOf(settings);
    this.writtenFields = compileWrittenFields(headerUp, context);
    this.choosesEndpoint = mentions([dynamic, upstreams], /\{[\w.]+[^"]*\}/);
    this.ownVariables = new Set(transport.protocol === "http" ? [] : transport.env.map(({ name }) => name));
  }

  /** Null for a request that no stored answer can serve. */
  lookupFor(
    exchange: Exchange,
    request: UpstreamRequest,
    receiver: Receiver,
    send: CacheClient["send"],
  ): Lookup | null {
    const { cache, requested, original, connection } = exchange;
    const { method, fields, body, upgrade } = request;
    if (cache === null || (method !== "GET" && method !== "HEAD") || upgrade || (body !== null && body.length !== 0)) {
      return null;
    }
    if (fields.has("if-match") || fields.has("if-unmodified-since")) return null;
    // The request may outlive its client, and be sent again.
    request.body = null;
    const client = {
      policy: cache.policy,
      store: cache.store,
      send,
      isAuthorised: isAuthorised(exchange) || fields.has("authorization") || Boolean(connection.tls?.clientCertificate),
      hasCookie: fields.has("cookie") || (this.settings.headerUp.length > 0 && exchange.fields.has("cookie")),
      key: {
        resource: originOf(exchange) + this.targetOf(request),
        context: this.contextOf(exchange, request, cache.policy),
        url: original.host.toLowerCase() + formatTarget(requested),
      },
    };
    return new Lookup(client, request, receiver);
  }

  /** Notes what the cache did, and gives its member of Cache-Status. */
  report(exchange: Exchange, method: string, lookup: Lookup | null): string {
    const result = exchange.cacheResult = lookup?.result ?? "bypass";
    this.caches.counts.set(result, (this.caches.counts.get(result) ?? 0) + 1);
    return `Fairway; ${lookup?.status ?? (method === "GET" || method === "HEAD" ? "fwd=bypass" : "fwd=method")}`;
  }

  /** RFC 9111 4.4. It settles when every worker has dropped its entries, so that the client's next request sees none. */
  invalidate(exchange: Exchange, request: UpstreamRequest, { status, fields }: Reply): Promise<void> | null {
    if (SAFE_METHODS.has(request.method) || status < 200 || status >= 400) return null;
    const own = this.targetOf(request);
    const hosts = [exchange.host.toLowerCase(), request.host.toLowerCase()];
    const targets = [...fields.all("location"), ...fields.all("content-location")].flatMap((reference) => {
      const [, host, rest] = /^(?:(?:https?:)?\/\/([^/?#]*))?([^#]*)/i.exec(reference)!;
      if (host !== undefined) return hosts.includes(host.toLowerCase()) ? [rest || "/"] : [];
      return [
        rest!.startsWith("/") ? rest! : own.replace(rest!.startsWith("?") ? /\?.*/ : /[^/?]*(?:\?.*)?$/, "") + rest,
      ];
    });
    const resources = ["http", "https"].flatMap((scheme) =>
      [own, ...targets].map((target) => `${scheme}://${hosts[0]}${target}`)
    );
    return this.caches.shared.publish(PURGE_TOPIC, JSON.stringify({ resources } satisfies Purge)).catch(() => {});
  }

  /** A script's target is the same for all of its pages, which it tells apart by REQUEST_URI. */
  private targetOf({ variables, target }: UpstreamRequest): string {
    return variables?.get("REQUEST_URI") ?? formatTarget(target);
  }

  private contextOf(exchange: Exchange, request: UpstreamRequest, { keyFields }: CachePolicy): string {
    const { fields, variables, serverName } = request;
    const written = this.writtenFields(exchange);
    let context = `\n${this.name}`;
    if (exchange.host !== exchange.host.toLowerCase()) context += ` ${exchange.host}`;
    if (this.settings.headerUp.length > 0 || serverName !== null) context += ` ${request.host} ${serverName}`;
    if (this.choosesEndpoint) context += ` ${request.endpoint.name}`;
    for (let index = 0, size = fields.size; index < size; index++) {
      const key = fields.keyAt(index);
      const mayBeForwarded = key === "forwarded" || (key.startsWith("x") && key !== "x-forwarded-for");
      // Cutting a value out costs more than all of these tests.
      if (!mayBeForwarded && !keyFields.includes(key) && !written.has(key)) continue;
      const value = fields.valueAt(index);
      // The resource has these already.
      if (key === "x-forwarded-host" && value === exchange.host) continue;
      if (key === "x-forwarded-proto" && value === (exchange.connection.tls === null ? "http" : "https")) continue;
      if (keyFields.includes(key) || (mayBeForwarded && FORWARDED.test(plainSpelling(key)))) {
        context += `\n${key}:${value}`;
      } else if (written.has(key)) {
        // Who asks is no part of what is asked, here as in X-Forwarded-For.
        const namesClient = value === exchange.clientAddress || value === exchange.connection.remoteAddress ||
          value === exchange.lookUp("http.request.uuid");
        context += namesClient ? `\n${key}` : `\n${key}:${value}`;
      }
    }
    if (variables === null) return context;
    return context +
      JSON.stringify([...variables].filter(([name]) => !INCIDENTAL.test(name) || this.ownVariables.has(name)));
  }
}
