// One proxy of a config, compiled: its upstreams, its transport, and the request that it sends.

import { type Plan, stepsIn } from "../config/plan.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileFieldEdits, type FieldEditor } from "../graph/field_edits.ts";
import { compileFieldProtection } from "../graph/field_protection.ts";
import { compileIpRanges, type IpRanges } from "../graph/ip_ranges.ts";
import { compileTemplate, type Template } from "../graph/placeholders/template.ts";
import { compileRewrite, type Rewrite } from "../graph/rewrite.ts";
import type { Body } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import type { Log } from "../runtime/log.ts";
import { authorityOf, type Endpoint } from "../upstream/endpoint.ts";
import type { Network } from "../upstream/network.ts";
import { compilePolicy, type Policy } from "../upstream/policies.ts";
import type { UpstreamRequest } from "../upstream/transport.ts";
import type { Upstream } from "../upstream/upstream.ts";
import { joinBasePath } from "../uri/base_path.ts";
import { type Target, withPath } from "../uri/target.ts";
import { CACHES, ProxyCache } from "./caching.ts";
import { bindFastcgi } from "./fastcgi_binding.ts";
import { scheduleChecks } from "./health_checks.ts";
import { isTrusted, upgradeOf, upwardFields } from "./hop_fields.ts";
import { bindHttp } from "./http_binding.ts";
import { hidePrefix } from "./links/requests.ts";
import { announcePrefix, type Mounting } from "./mounting.ts";
import { RetryRules } from "./retries.ts";
import { type Binding, network, randomSource, upstreamRegistry } from "./services.ts";
import { DEBUG_HEADERS, type ProxySettings } from "./settings.ts";
import { compileTrailerGuard } from "./site_rules.ts";
import { wantsStatistics } from "./statistics.ts";
import { compileDynamic, type FindUpstreams, StaticUpstreams } from "./upstreams.ts";

/** What stays the same in every attempt at one request. */
export interface ProxyRequest {
  readonly exchange: Exchange;
  readonly mounting: Mounting | null;
  readonly method: string;
  /** Before the upstream's base path is joined to it. */
  readonly target: Target;
  readonly body: Body | null;
}

/** One proxy of a config, compiled. */
export class Proxy {
  readonly network: Network;
  readonly log: Log;
  readonly binding: Binding;
  readonly upstreams: StaticUpstreams;
  readonly findDynamic: FindUpstreams | null;
  readonly policy: Policy;
  /** The upstream, if there is no choice to make. It spares the usual request a policy and its lists. */
  readonly sole: Upstream | null;
  readonly retry: RetryRules;
  readonly method: Template | null;
  readonly rewrite: Rewrite | null;
  readonly headerUp: FieldEditor | null;
  readonly headerDown: FieldEditor | null;
  readonly guardTrailers: (body: Body, exchange: Exchange) => Body;
  readonly showsTarget: boolean;
  readonly keepsStatistics: boolean;
  /** Null in a config without a cache. */
  readonly cache: ProxyCache | null;
  private readonly trustedProxies: IpRanges | null;
  private readonly claim: ((fields: Fields) => void) | null;

  constructor(readonly settings: ProxySettings, context: Context, readonly purpose: "proxy" | "auth" = "proxy") {
    const { services, plan } = context;
    const { headerUp, headerDown, passive, dynamic, trustedProxies } = settings;
    this.network = services.use(network);
    this.log = services.log;
    this.binding = settings.transport.protocol === "http"
      ? bindHttp(settings.transport, context)
      : bindFastcgi(settings.transport, context);
    const { transport } = this.binding;
    this.upstreams = new StaticUpstreams(settings.upstreams, passive, transport.kind === "https" ? 443 : 80, services);
    const listed = this.upstreams.all;
    this.findDynamic = dynamic.length === 0 ? null : compileDynamic(dynamic, passive, services);
    this.policy = compilePolicy(settings.policy, services.use(randomSource));
    this.sole = listed.length === 1 && dynamic.length === 0 && settings.policy.policy === "random" ? listed[0]! : null;
    this.retry = new RetryRules(settings.retry, context);
    this.method = settings.method === null ? null : compileTemplate(settings.method);
    this.rewrite = settings.rewrite === null ? null : compileRewrite(settings.rewrite);
    this.headerUp = headerUp.length === 0 ? null : compileFieldEdits(headerUp);
    this.claim = headerUp.length === 0 ? null : compileFieldProtection(headerUp);
    this.guardTrailers = compileTrailerGuard(headerUp, context);
    this.headerDown = headerDown.length === 0 ? null : compileFieldEdits(headerDown);
    this.trustedProxies = trustedProxies.length === 0 ? null : compileIpRanges(trustedProxies);
    this.showsTarget = plan.options.some(({ name }) => name === DEBUG_HEADERS);
    this.keepsStatistics = wantsStatistics(plan);
    this.cache = purpose === "proxy" && usesCache(context)
      ? new ProxyCache(services.use(CACHES), settings, context)
      : null;
    services.use(upstreamRegistry).enter(() => listed);
    services.onStart(() => transport.start?.());
    services.onStop(() => transport.close());
    if (settings.active !== null) scheduleChecks(settings.active, listed, this.binding, services);
  }

  /** Makes the request for one attempt, and notes on the exchange where it goes. */
  requestFor({ exchange, mounting, method, target, body }: ProxyRequest, upstream: Upstream): UpstreamRequest {
    const { binding, purpose } = this;
    const endpoint = upstream.endpoint ?? this.upstreams.endpointFor(upstream, exchange);
    const joined = upstream.base === "" ? target : underBase(upstream.base, target, this.rewrite === null && mounting);
    exchange.upstreamAddress = endpoint.name;
    exchange.upstreamTarget = joined;

    const trusted = isTrusted(exchange, this.trustedProxies);
    // An auth server is asked about a WebSocket, and not to become its other end.
    const upgrade = purpose === "auth" || binding.transport.kind === "fastcgi" ? null : upgradeOf(exchange);
    const fields = upwardFields(exchange, trusted, upgrade, this.claim);
    if (mounting !== null) announcePrefix(mounting, fields, trusted);
    if (mounting?.links) hidePrefix(fields, mounting, upstream.base.replace(/\/$/, ""), exchange.original.host);
    if (binding.passesExpect && body !== null && exchange.fields.has("expect")) fields.add("Expect", "100-continue");
    let host = this.hostFor(endpoint, exchange);
    if (this.headerUp !== null) {
      host = this.headerUp.applyWithHost(fields, host, exchange);
      fields.deleteWhere((key) => key === "content-length" || key === "transfer-encoding");
    }
    return {
      purpose,
      endpoint,
      method,
      target: joined,
      host: host === "" ? authorityOf(endpoint) : host,
      fields,
      body,
      upgrade: upgrade !== null && fields.has("upgrade"),
      client: null,
      serverName: binding.serverName === undefined ? null : binding.serverName(exchange),
      variables: null,
    };
  }

  /** As in Caddy since 2.11, a TLS upstream is called by its own name, which is the one that it has a site for. */
  private hostFor(endpoint: Endpoint, exchange: Exchange): string {
    return this.binding.transport.kind === "https" && endpoint.network === "tcp"
      ? authorityOf(endpoint)
      : exchange.host;
  }
}

const cachingPlans = new WeakMap<Plan, boolean>();

function usesCache({ plan, traitsOf }: Context): boolean {
  if (!cachingPlans.has(plan)) {
    cachingPlans.set(plan, [...stepsIn([plan.sites, plan.namedRoutes])].some((step) => traitsOf(step).caches));
  }
  return cachingPlans.get(plan)!;
}

function underBase(base: string, target: Target, mounting: Mounting | null | false): Target {
  const path = joinBasePath(base, mounting && mounting.bare ? "" : target.path);
  if (path === null) throw new HttpError(400, "the path would leave the upstream's base path");
  return withPath(target, path);
}
