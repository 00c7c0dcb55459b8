// Builds the handlers and tests for a plan's routes.

import type { Place } from "../config/document.ts";
import type { Node, Plan, Route } from "../config/plan.ts";
import { byName } from "../config/vocabulary.ts";
import {
  chain,
  type Context,
  type Directive,
  type IndexHint,
  type Matcher,
  type Registry,
  type Test,
} from "./directive.ts";
import type { Step } from "./exchange.ts";
import { allOf, type BuiltRoute, routeList } from "./routing.ts";
import type { Services } from "./services.ts";
import type { Tracer } from "./tracer.ts";
import { type Traits, traitsOfLine } from "./traits.ts";

/** Turns a plan's nodes into closures, each by its directive or matcher. */
export class Builder {
  /** Whether anything built so far makes subrequests. */
  hasSubrequests = false;
  private enclosing: Context["enclosing"] = [];
  private topLevel: Context["topLevel"] = { routes: [], insert(): void {} };
  private readonly directives: ReadonlyMap<string, Directive>;
  private readonly matcherKinds: ReadonlyMap<string, Matcher>;

  constructor(
    private readonly plan: Plan,
    registry: Registry,
    private readonly services: Services,
    private readonly tracer: Tracer | null,
  ) {
    this.directives = byName(registry.directives);
    this.matcherKinds = byName(registry.matchers);
  }

  readonly routes = (routes: readonly Route[]): Step => {
    if (this.enclosing.length > 0) return routeList(routes.map((route) => this.route(route, routes)));
    const built: BuiltRoute[] = [];
    let groupStart = 0;
    const insert = (step: Step): void =>
      void built.splice(groupStart++, 0, { test: null, reach: null, group: null, step });
    this.topLevel = { routes, insert };
    routes.forEach((route, index) => {
      if (route.group === null || route.group !== routes[index - 1]?.group) groupStart = built.length;
      built.push(this.route(route, routes));
    });
    return routeList(built);
  };

  readonly matchers = (nodes: readonly Node[]): Test =>
    allOf(nodes.map((node) => {
      const test = this.matcherKinds.get(node.name)!.build(node.data, this.contextAt(node.at));
      return this.tracer?.matcher(node, test) ?? test;
    }));

  private readonly traitsOf = (step: Node): Traits =>
    traitsOfLine(this.directives.get(step.name)!, step.data, this.plan);

  private route(route: Route, siblings: readonly Route[]): BuiltRoute {
    const { group, match } = route;
    const step = chain(route.steps.map((node) => this.step(node, route)));
    if (this.tracer) {
      // Only a brief tracer gets the index: any other is to see every route tested.
      const reach = this.tracer.brief ? this.reachOf(match) : null;
      return { group, step, reach, test: this.tracer.route(route, siblings, this.matchers(match)) };
    }
    return { group, step, reach: this.reachOf(match), test: match.length === 0 ? null : this.matchers(match) };
  }

  private readonly namesPath = ({ name, data }: Node): boolean =>
    this.matcherKinds.get(name)!.namesPath?.(data) ?? false;

  private step(node: Node, route: Route): Step {
    const directive = this.directives.get(node.name)!;
    if (directive.traits.subrequests) this.hasSubrequests = true;
    const outer = this.enclosing;
    this.enclosing = [...outer, { route, step: node }];
    const step = directive.build(node.data, this.contextAt(node.at));
    this.enclosing = outer;
    return this.tracer?.step(node, step) ?? step;
  }

  private reachOf(nodes: readonly Node[]): IndexHint | null {
    return nodes.map((node) => this.matcherKinds.get(node.name)!.reach?.(node.data)).find(Boolean) ?? null;
  }

  private contextAt(at: Place): Context {
    const { services, plan, routes, matchers, traitsOf, namesPath, enclosing, topLevel } = this;
    return { services, plan, at, routes, matchers, traitsOf, namesPath, enclosing, topLevel };
  }
}
