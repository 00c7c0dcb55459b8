// Builds all that one config needs in order to serve: handlers, logs, TLS and metrics.

import { formatListenAddress, type Plan, type Server } from "../config/plan.ts";
import { settingOf } from "../config/vocabulary.ts";
import { ACCESS_OVERRIDES } from "../directives/log/access_overrides.ts";
import { METRICS } from "../directives/metrics.ts";
import { RATES } from "../directives/rate_limit.ts";
import { REGISTRY } from "../directives/registry.ts";
import { allServers } from "../directives/tls/redirects.ts";
import { compileClientAddress } from "../graph/client_address.ts";
import { compile } from "../graph/compile.ts";
import { unanswered } from "../graph/errors.ts";
import type { Exchange, Handler } from "../graph/exchange.ts";
import { formatDuration } from "../graph/placeholders/placeholder.ts";
import { Services, SHARED_STATE } from "../graph/services.ts";
import type { Logging } from "../observe/log/logging.ts";
import { type Family, family } from "../observe/metrics/family.ts";
import { metricsOption, shutdownDelay } from "../options/operating.ts";
import { serverOptionsOf } from "../options/servers.ts";
import { cacheFamilies, CACHES } from "../proxy/caching.ts";
import { UPSTREAM_CERTIFICATES, upstreamRegistry } from "../proxy/services.ts";
import { RUNS_CHECKS } from "../proxy/shared_health.ts";
import type { Log } from "../runtime/log.ts";
import { HAS_QUIC } from "../runtime/quic.ts";
import { UsagePool, type UsageTable } from "../runtime/usage_pool.ts";
import { AccessLog } from "./access_log.ts";
import type { Shared, UpstreamReport } from "./engine.ts";
import type { ListenerSpec } from "./listeners.ts";
import { openLogs, planLogs } from "./log_plan.ts";
import { Meters } from "./meters.ts";
import { publishedRanges } from "./published_ranges.ts";
import { secure, upstreamCertificates } from "./tls/https.ts";

/** What a process keeps from one config to the next. */
export class ProcessState {
  readonly kept: UsageTable = new Map();
  /** Those of the config in use. */
  logging: Logging | null = null;

  /** When the server will stop accepting, on the clock of `performance.now`; null unless it was told to stop. */
  stoppingAt: number | null = null;
  readonly log: Log = (level, logger, message, details) => this.logging?.log(level, logger, message, details);

  constructor(readonly shared: Shared) {}
}

/** One config, built, with all that it holds open. */
export interface Generation {
  readonly plan: Plan;
  readonly listenerSpecs: readonly ListenerSpec[];
  /** Called once its addresses are bound, as a health check may be aimed at one of them. */
  start(): Promise<void>;
  /** Called once its listeners serve it. */
  activate(): void;
  /** Lets go of what it holds. Requests in flight still finish, and are logged. */
  retire(): Promise<void>;
  metrics(): Family[];
  upstreams(): UpstreamReport[];
}

/** If it rejects, it holds nothing. */
export async function buildGeneration(plan: Plan, processState: ProcessState): Promise<Generation> {
  const services = new Services(processState.log, new UsagePool(processState.kept));
  try {
    return await assemble(plan, services, processState);
  } catch (error) {
    await services.stop();
    throw error;
  }
}

async function assemble(plan: Plan, services: Services, processState: ProcessState): Promise<Generation> {
  const { shared, log } = processState;
  const source = { wanted: false, scrape: shared.scrape };
  services.provide(METRICS, source).provide(RATES, shared.rates).provide(SHARED_STATE, shared.state)
    .provide(RUNS_CHECKS, shared.isLeader).provide(UPSTREAM_CERTIFICATES, upstreamCertificates(plan, services));
  const handlers = compile(plan, REGISTRY, services);

  const logPlan = planLogs(plan);
  const logging = await openLogs(logPlan, shared.outputs);
  processState.logging ??= logging;
  const access = new AccessLog(plan, logPlan, logging, services.use(ACCESS_OVERRIDES));
  services.onStop(() => access.retire());
  const https = await secure(plan, services);
  services.onStop(() => https.close());
  const meters = new Meters(plan, services.usage);

  /** Each layer is there only if the config asks for it. */
  function spec(server: Server, index: number): ListenerSpec {
    const options = serverOptionsOf(plan, server);
    const name = options.name ?? formatListenAddress(server.listen);
    let handle = access.wrap(server, https.wrap(server, handlers[index] ?? unanswered), options.logCredentials);
    const counting = settingOf(plan.options, metricsOption) ?? options.metrics;
    if (counting || source.wanted) handle = meters.wrap(server, name, handle, counting?.perHost ?? false);
    if (settingOf(plan.options, shutdownDelay)) handle = before(handle, announcingShutdown(processState));
    handle = before(
      handle,
      compileClientAddress(options.trust, options.published && publishedRanges(options.published, plan, services)),
    );
    const { limits, protocols, proxyProtocol, httpRedirect } = options;
    const handshake = https.handshake(server);
    const { listen } = server;
    const hasUdp = listen.kind === "tcp" && (listen.datagram ?? (listen.fd === undefined && protocols.includes("h3")));
    const quic = HAS_QUIC && hasUdp ? https.quic(server) : undefined;
    return { server, name, quic, config: { handle, limits, protocols, proxyProtocol, httpRedirect, handshake, log } };
  }

  const upstreams = (): UpstreamReport[] =>
    services.use(upstreamRegistry).list().map(({ requests, ...rest }) => ({ ...rest, num_requests: requests }));
  return {
    plan,
    listenerSpecs: allServers(plan).map(spec),
    start: () => services.start(),
    activate(): void {
      processState.logging = logging;
      https.start();
    },
    retire: () => services.stop(),
    metrics: () => [
      ...meters.families(),
      ...upstreamFamilies(upstreams()),
      expiryFamily(https.expiries()),
      ...cacheFamilies(services.use(CACHES)),
    ],
    upstreams,
  };
}

function before(handler: Handler, prepare: ((exchange: Exchange) => void) | null): Handler {
  if (prepare === null) return handler;
  return (exchange) => {
    prepare(exchange);
    return handler(exchange);
  };
}

function announcingShutdown(processState: ProcessState): (exchange: Exchange) => void {
  return (exchange) => {
    const { stoppingAt } = processState;
    exchange.define("http.shutting_down", stoppingAt !== null);
    if (stoppingAt === null) return;
    exchange.define(
      "http.time_until_shutdown",
      formatDuration(Math.max(0, Math.round(stoppingAt - performance.now()))),
    );
  };
}

function upstreamFamilies(reports: readonly UpstreamReport[]): Family[] {
  const health = reports.map(({ address, healthy }) => ({ labels: { upstream: address }, value: Number(healthy) }));
  const load = reports.map(({ address, num_requests }) => ({ labels: { upstream: address }, value: num_requests }));
  return [
    family("gauge", "fairway_reverse_proxy_upstreams_healthy", "1 if the upstream is in use, 0 if not.", health, "min"),
    family("gauge", "fairway_reverse_proxy_upstream_requests", "Requests in flight to the upstream.", load),
  ];
}

function expiryFamily(expiries: readonly { name: string; notAfter: number }[]): Family {
  const values = expiries.map(({ name, notAfter }) => ({ labels: { name }, value: notAfter / 1000 }));
  return family("gauge", "fairway_tls_certificate_expiry_timestamp_seconds", "When it expires.", values, "min");
}
