import { suggest } from "../config/diagnostics/suggest.ts";
import { type NamedRoute, nodesIn, type Plan } from "../config/plan.ts";
import { refine, text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import type { Scope } from "../config/schema/shape.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Step } from "../graph/exchange.ts";
import type { Service } from "../graph/world.ts";

/** A named route is laid out anew wherever it is invoked, so routes that each invoke the next twice would double. */
const MAX_LINES = 100_000;
const MAX_DEPTH = 50;

interface Catalogue {
  readonly routes: ReadonlyMap<string, NamedRoute>;
  readonly lines: Map<string, number>;
}

const catalogues = new WeakMap<Plan, Catalogue>();

function catalogueOf(plan: Plan): Catalogue {
  const catalogue = catalogues.get(plan) ??
    { routes: new Map(plan.namedRoutes.map((route) => [route.name, route])), lines: new Map() };
  catalogues.set(plan, catalogue);
  return catalogue;
}

/** The lines of a named route, with those of the routes that it invokes. */
function countLines(name: string, callers: readonly string[], catalogue: Catalogue, scope: Scope): number {
  const known = catalogue.lines.get(name);
  if (known !== undefined) return known;
  if (callers.includes(name)) scope.fail(`the route "${name}" invokes itself`, [...callers, name].join(" → "));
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
    scope.fail(`there is no named route "${name}"`, () => {
      const near = suggest(name, catalogue.routes.keys());
      return near ? `did you mean "${near}"?` : `define it as &(${name}) { … }`;
    });
  });
  return name;
});

/** Built once, so that all who invoke a route share its upstreams' pools and health. */
const builtRoutes: Service<Map<string, Step>> = { name: "named routes", open: () => new Map() };

export const invoke: Directive<{ route: string }> = defineDirective({
  name: "invoke",
  help: "Runs a named route, and goes on if that does not answer.",
  syntax: form({ route: routeName }, (data) => data),
  build({ route }, { world, plan, routes }): Step {
    const built = world.use(builtRoutes);
    if (!built.has(route)) built.set(route, routes(catalogueOf(plan).routes.get(route)!.routes));
    return built.get(route)!;
  },
});
