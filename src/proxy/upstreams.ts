// Gives a proxy its upstreams: those that the config lists, and those that DNS names.

import type { Exchange } from "../graph/exchange.ts";
import { compileTemplate, type Template } from "../graph/placeholders/template.ts";
import type { Services } from "../graph/services.ts";
import { HttpError, messageOf } from "../http/error.ts";
import type { MaybePromise } from "../http/reply.ts";
import { readEndpoint, readPort } from "../upstream/address.ts";
import { Discovery } from "../upstream/discovery.ts";
import type { Endpoint } from "../upstream/endpoint.ts";
import { type PassiveLimits, Upstream } from "../upstream/upstream.ts";
import { toText } from "../uri/bytes.ts";
import { network, upstreamRegistry } from "./services.ts";
import type { DynamicSource, StaticUpstream } from "./settings.ts";
import { hostStateOf } from "./shared_health.ts";

/** A value that is only a part of an address must not turn it into a socket, into this machine, or into another folder. */
function keepsItsKind(template: Template, endpoint: Endpoint): boolean {
  const [first] = template.parts;
  if (template.parts.length === 1) return true;
  if (endpoint.network === "tcp") return endpoint.host !== "" || typeof first === "string";
  return typeof first === "string" && first.startsWith("unix/") && !/(?:^|\/)\.\.\//.test(endpoint.path);
}

/** The upstreams that a config lists. */
export class StaticUpstreams {
  readonly all: readonly Upstream[];
  private readonly templates = new Map<Upstream, Template>();

  constructor(
    addresses: readonly StaticUpstream[],
    limits: PassiveLimits,
    private readonly defaultPort: number,
    services: Services,
  ) {
    this.all = addresses.map(({ dial, base }) => {
      const template = compileTemplate(dial);
      const endpoint = template.constant === null ? null : readEndpoint(toText(template.constant), defaultPort);
      const name = endpoint?.name ?? dial;
      const upstream = new Upstream(name, endpoint, base, limits, hostStateOf(name, limits, services));
      if (endpoint === null) this.templates.set(upstream, template);
      return upstream;
    });
  }

  /** For an upstream whose address holds placeholders. */
  endpointFor(upstream: Upstream, exchange: Exchange): Endpoint {
    const template = this.templates.get(upstream)!;
    const dial = toText(template.render(exchange));
    const endpoint = readEndpoint(dial, this.defaultPort);
    if (endpoint !== null && keepsItsKind(template, endpoint)) return endpoint;
    throw new HttpError(502, `the upstream ${upstream.name} became ${JSON.stringify(dial)}, which is no host and port`);
  }
}

/** Null if every look-up failed. `doubted` says that an upstream of the last answer has just failed. */
export type FindUpstreams = (exchange: Exchange, doubted: boolean) => MaybePromise<readonly Upstream[] | null>;

export function compileDynamic(
  sources: readonly DynamicSource[],
  limits: PassiveLimits,
  services: Services,
): FindUpstreams {
  const finders = sources.map((source): FindUpstreams => {
    const discovery = new Discovery(services.use(network), source, limits);
    const [name, port] = [compileTemplate(source.name), compileTemplate(source.port)];
    // What is listed becomes a metric's label, which no client may choose.
    if (name.constant !== null && port.constant !== null) services.use(upstreamRegistry).enter(() => discovery.known());
    return (exchange, doubted) => {
      const asked = name.render(exchange);
      const number = source.type === "SRV" ? 0 : readPort(port.render(exchange));
      if (number === null) return null;
      const found = discovery.find(asked, number, doubted);
      return !(found instanceof Promise) ? found : found.catch((error) => {
        const details = { name: asked, error: messageOf(error) };
        services.log("error", "http.handlers.reverse_proxy", "could not look up dynamic upstreams", details);
        return null;
      });
    };
  });
  if (finders.length === 1) return finders[0]!;
  return async (exchange, doubted) => {
    const answers = await Promise.all(finders.map((find) => find(exchange, doubted)));
    return answers.every((answer) => answer === null) ? null : answers.flatMap((answer) => answer ?? []);
  };
}
