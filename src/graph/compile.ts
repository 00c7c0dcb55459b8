// Compiles a plan into one handler for each listener.

import { type Plan, planJson, type Server, type Site } from "../config/plan.ts";
import { Builder } from "./builder.ts";
import type { Registry } from "./directive.ts";
import { errorStatusIn, unanswered, withErrorRoutes } from "./errors.ts";
import type { Handler, ServedSite } from "./exchange.ts";
import { type BuiltRoute, routeList } from "./routing.ts";
import { type SiteEntry, SiteTable } from "./site_table.ts";
import type { Tracer } from "./tracer.ts";
import type { Services } from "./services.ts";

export interface CompileOptions {
  readonly tracer?: Tracer;
  /** Wraps a site's handler once for each server that it is on. A null site takes the requests that no site has. */
  readonly wrapSite?: (site: Site | null, server: Server, handler: Handler) => Handler;
}

/** Builds a handler for each of the plan's servers, in their order. The handlers never throw. */
export function compile(plan: Plan, registry: Registry, services: Services, options: CompileOptions = {}): Handler[] {
  const { tracer = null, wrapSite = (_site, _server, handler) => handler } = options;
  const builder = new Builder(plan, registry, services, tracer);
  const last = tracer?.unanswered(unanswered) ?? unanswered;
  const steps = plan.sites.map((site) => builder.routes(site.routes));
  const sites = plan.sites.map((site, index): ServedSite => ({ plan: site, routes: steps[index]!(last) }));
  const errorRoutes = plan.sites.map((site) => site.errors.length === 0 ? undefined : buildErrorRoutes(site));

  function buildErrorRoutes(site: Site): Handler {
    return routeList(site.errors.map((route): BuiltRoute => {
      const step = builder.routes(route.routes);
      return {
        test: route.statuses.length === 0 ? null : errorStatusIn(route.statuses),
        reach: null,
        group: null,
        step: tracer ? (next) => tracer.errorRoute(route, step(next)) : step,
      };
    }))(last);
  }

  function tableOf(
    server: Server,
    handlerOf: (site: number, followedBy?: readonly number[]) => Handler | undefined,
  ): SiteTable<Handler> {
    const handlers = new Map<number, Handler | undefined>();
    return new SiteTable(server.hosts.flatMap(({ host, match, site, followedBy }): SiteEntry<Handler>[] => {
      if (!handlers.has(site)) handlers.set(site, handlerOf(site, followedBy));
      const value = handlers.get(site);
      if (value === undefined) return [];
      if (match.length === 0) return [{ host, value, path: null }];
      const length = planJson(match, { places: false }).length;
      return [{ host, value, path: { length, test: builder.matchers(match) } }];
    }));
  }

  return plan.servers.map((server) => {
    // As in Caddy, a site without error routes of its own gets those of the next site that fits the request.
    const errors = tableOf(server, (site) => errorRoutes[site]);
    const table = tableOf(server, (index, followedBy) => {
      const site: ServedSite = followedBy === undefined ? sites[index]! : {
        plan: plan.sites[index]!,
        followedBy: followedBy.map((at) => plan.sites[at]!),
        routes: [index, ...followedBy].reduceRight((next, at) => steps[at]!(next), last),
      };
      const routes = withErrorRoutes(site.routes, (exchange) => errors.find(exchange), services.log);
      return wrapSite(site.plan, server, (exchange) => {
        exchange.site = site;
        if (builder.hasSubrequests) exchange.fields = exchange.fields.clone();
        return routes(exchange);
      });
    });
    const noSite = wrapSite(null, server, last);
    return (exchange) => (table.find(exchange) ?? noSite)(exchange);
  });
}
