// The `invoke` directive: runs a named route, and goes on if that does not answer.

import { suggest } from "../config/diagnostics/suggest.ts";
import { type NamedRoute, nodesIn, type Plan } from "../config/plan.ts";
import { refine, text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import type { Scope } from "../config/schema/shape.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import type { Service } from "../graph/services.ts";
import { HttpError } from "../http/error.ts";

/** A named route is laid out anew wherever it is invoked, so routes that each invoke the next twice would double. */
const MAX_LINES = 100_000;
const MAX_DEPTH = 50;
/** How often one request may enter a route that it is already in. */
const MAX_REENTRIES = 50;

interface Catalogue {
  readonly routes: ReadonlyMap<string, NamedRoute>;
  readonly lines: Map<string, number>;
  /** The names that sites invoke themselves. */
  readonly invoked: ReadonlySet<string>;
}

const catalogues = new WeakMap<Plan, Catalogue>();

function* invokedIn(part: unknown): Generator<string> {
  for (const node of nodesIn(part)) if (node.name === "invoke") yield (node.data as { route: string }).route;
}

function catalogueOf(plan: Plan): Catalogue {
  const catalogue = catalogues.get(plan) ??
    {
      routes: new Map(plan.namedRoutes.map((route) => [route.name, route])),
      lines: new Map(),
      invoked: new Set(invokedIn(plan.sites)),
    };
  catalogues.set(plan, catalogue);
  return catalogue;
}

/** Whether a named route leads back to itself. */
function isRecursive(name: string, plan: Plan): boolean {
  const { routes } = catalogueOf(plan);
  const reached = new Set(invokedIn(routes.get(name)?.routes));
  for (const inner of reached) for (const next of invokedIn(routes.get(inner)?.routes)) reached.add(next);
  return reached.has(name);
}

/** The lines of a named route, with those of the routes that it invokes. */
function countLines(name: string, callers: readonly string[], catalogue: Catalogue, scope: Scope): number {
  const known = catalogue.lines.get(name);
  if (known !== undefined) return known;
  if (callers.includes(name)) {
    const message =
      `the route "${name}" invokes itself, and a request that goes round ${MAX_REENTRIES} times gets a 500`;
    scope.warn(message, [...callers, name].join(" → "));
    return 0;
  }
  if (callers.length >= MAX_DEPTH) scope.fail(`named routes invoke each other more than ${MAX_DEPTH} deep`);
  let lines = 0;
  for (const node of nodesIn(catalogue.routes.get(name)?.routes)) {
    const inner = node.name === "invoke" ? (node.data as { route: string }).route : null;
    lines += inner === null ? 1 : 1 + countLines(inner, [...callers, name], catalogue, scope);
  }
  if (lines > MAX_LINES) scope.fail(`the route "${name}" grows past ${MAX_LINES} lines with those that it invokes`);
  catalogue.lines.set(name, lines);
  return lines;
}

const routeName = refine(text, (name, scope) => {
  scope.later((plan) => {
    const catalogue = catalogueOf(plan);
    if (catalogue.routes.has(name)) return void countLines(name, [], catalogue, scope);
    const message = `there is no named route "${name}"`;
    const hint = (): string => {
      const near = suggest(name, catalogue.routes.keys());
      return near ? `did you mean "${near}"?` : `define it as &(${name}) { … }`;
    };
    // Caddy checks only the names that sites invoke.
    if (catalogue.invoked.has(name)) scope.fail(message, hint);
    scope.warn(`${message}, so a request that gets here gets a 500`, `define it as &(${name}) { … }`);
  });
  return name;
});

/** Built once, so that all who invoke a route share its upstreams' pools and health. */
const builtRoutes: Service<Map<string, Step>> = { name: "named routes", open: () => new Map() };

const reentries = new WeakMap<Exchange, number>();

/** A route inside itself cannot be laid out ahead, so that is done for each request that gets there. */
function reentering(route: string, built: ReadonlyMap<string, Step>): Step {
  return (next) => (exchange) => {
    const count = (reentries.get(exchange) ?? 0) + 1;
    if (count > MAX_REENTRIES) throw new HttpError(500, `the route "${route}" invoked itself ${MAX_REENTRIES} times`);
    reentries.set(exchange, count);
    return built.get(route)!(next)(exchange);
  };
}

function missing(route: string): Step {
  return () => () => {
    throw new HttpError(500, `there is no named route "${route}"`);
  };
}

export const invoke: Directive<{ route: string }> = defineDirective({
  name: "invoke",
  help: "Runs a named route, and goes on if that does not answer.",
  syntax: form({ route: routeName }, (data) => data),
  traits: { routes: [], sharesRoutes: true },
  lineTraits: ({ route }, plan) => ({
    // A walk through a route that invokes itself would never end.
    routes: isRecursive(route, plan) ? [] : catalogueOf(plan).routes.get(route)?.routes,
  }),
  build({ route }, { services, plan, routes }): Step {
    const built = services.use(builtRoutes);
    if (!built.has(route)) {
      const named = catalogueOf(plan).routes.get(route);
      // This entry is what the route's own lines find while they are being built.
      built.set(route, reentering(route, built));
      built.set(route, named === undefined ? missing(route) : routes(named.routes));
    }
    return built.get(route)!;
  },
});
