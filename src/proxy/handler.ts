// Builds the handler that all proxying directives share.

import type { Context } from "../graph/directive.ts";
import type { Exchange, Handler, Step } from "../graph/exchange.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import type { Service } from "../graph/services.ts";
import type { Body } from "../http/body.ts";
import type { MaybePromise, Reply } from "../http/reply.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import { readAhead } from "../upstream/read_ahead.ts";
import { Forwarding, type Respond } from "./forwarding.ts";
import type { Mounting } from "./mounting.ts";
import { Proxy } from "./proxy.ts";
import { SPENT_BODY } from "./request_body.ts";
import { buildResponseRules, respondByRules } from "./responses.ts";
import { REPEATABLE_BODY } from "./retries.ts";
import type { ProxySettings } from "./settings.ts";

/** What a directive that stands on reverse_proxy adds to it. */
export interface ProxyRole {
  readonly purpose?: "auth";
  /** Runs first, and may change the exchange's target. It answers by itself, or has `send` proxy the request. */
  mount?(
    exchange: Exchange,
    send: (mounting: Mounting, respond: Respond) => Promise<Reply>,
    respond: Respond,
  ): MaybePromise<Reply>;
  /** Gets each reply before the config's own rules do. */
  respond?(byRules: Respond, next: Handler): Respond;
}

/** How much of this body to read before the first attempt. */
function readAheadLimit({ settings, retry }: Proxy, { length }: Body): number {
  const toRepeat = retry.repeatsBodies && length !== null && length <= REPEATABLE_BODY ? length : 0;
  return Math.max(settings.requestBuffers, toRepeat);
}

function forward(proxy: Proxy, exchange: Exchange, mounting: Mounting | null, respond: Respond): Promise<Reply> {
  const method = proxy.method === null ? exchange.method : proxy.method.render(exchange).toUpperCase();
  const target = proxy.rewrite === null ? exchange.target : proxy.rewrite.apply(exchange);
  let { body } = exchange;
  if (body !== null && (method === "GET" || method === "HEAD") && (proxy.method !== null || body === SPENT_BODY)) {
    body = null;
  }
  // Only a body of unknown length is sent with its trailers.
  if (body?.length === null && body !== SPENT_BODY) body = proxy.guardTrailers(body, exchange);
  const limit = body === null || body.whole !== null ? 0 : readAheadLimit(proxy, body);
  if (limit === 0) return new Forwarding(proxy, exchange, mounting, method, target, body, respond).run();
  exchange.body = SPENT_BODY;
  return readAhead(body!, limit).then((buffered) => {
    exchange.body = buffered;
    return new Forwarding(proxy, exchange, mounting, method, target, buffered, respond).run();
  });
}

const SHARED_PROXIES: Service<BoundedMap<string, Proxy>> = { name: "shared proxies", open: () => new BoundedMap(256) };

/** Lines that are alike share one proxy and its connections, unless it counts, balances or caches for itself. */
function proxyFor(settings: ProxySettings, context: Context, purpose: "auth" | undefined): Proxy {
  const { upstreams, dynamic, active, transport, responses, retry } = settings;
  const isPlain = upstreams.length === 1 && dynamic.length + responses.length + retry.match.length === 0 &&
    active === null &&
    transport.protocol === "http" && transport.maxConnectionsPerHost === 0;
  if (!isPlain) return new Proxy(settings, context, purpose);
  const shared = context.services.use(SHARED_PROXIES);
  const key = `${purpose} ${JSON.stringify(settings)}`;
  const proxy = shared.use(key) ?? new Proxy(settings, context, purpose);
  if (proxy.cache === null) shared.set(key, proxy);
  return proxy;
}

export function buildProxy(settings: ProxySettings, context: Context, role: ProxyRole = {}): Step {
  const proxy = proxyFor(settings, context, role.purpose);
  const rules = buildResponseRules(settings.responses, context);
  const { mount } = role;
  return (next) => {
    const byRules = respondByRules(rules, next);
    const respond = role.respond?.(byRules, next) ?? byRules;
    return withBodyFor(
      [proxy.rewrite, proxy.headerUp, proxy.headerDown],
      mount === undefined
        ? (exchange) => forward(proxy, exchange, null, respond)
        : (exchange) => mount(exchange, (mounting, own) => forward(proxy, exchange, mounting, own), respond),
    );
  };
}
