// Runs a request through a block of routes.

import type { MaybePromise, Reply } from "../http/reply.ts";
import { foldedView } from "../uri/view.ts";
import type { IndexHint, Test } from "./directive.ts";
import type { Exchange, Handler, Step } from "./exchange.ts";
import { PrefixIndex } from "./prefix_index.ts";
import { hostName } from "./site_table.ts";

export interface BuiltRoute {
  /** Null for a route without matchers. */
  readonly test: Test | null;
  readonly reach: IndexHint | null;
  readonly group: string | null;
  readonly step: Step;
}

/** Below this many routes, testing each is as quick as asking an index. */
const INDEX_FROM = 8;

/** The position of the first route from `from` on that could match; the number of routes if none could. */
type Seek = (exchange: Exchange, from: number) => number;

/** Saves the tests of routes whose path or host rules them out. The order of the rest stays. */
function indexRoutes(routes: readonly BuiltRoute[]): Seek | null {
  const indexOf = (of: IndexHint["of"]): PrefixIndex | null => {
    const prefixes = routes.map(({ reach }) => reach?.of === of ? reach.prefixes : null);
    return prefixes.filter((own) => own !== null).length < INDEX_FROM ? null : new PrefixIndex(prefixes);
  };
  const indexes = { path: indexOf("path"), host: indexOf("host") };
  const { path, host } = indexes;
  if (path === null && host === null) return null;
  const nextUnindexed = new Int32Array(routes.length + 1).fill(routes.length);
  for (let at = routes.length - 1; at >= 0; at--) {
    const reach = routes[at]!.reach;
    nextUnindexed[at] = reach && indexes[reach.of] ? nextUnindexed[at + 1]! : at;
  }
  return (exchange, from) => {
    let best = nextUnindexed[from]!;
    if (best === from) return best;
    if (path !== null) best = Math.min(best, path.next(foldedView(exchange.target.path), from));
    if (host !== null) best = Math.min(best, host.next(hostName(exchange.host), from));
    return best;
  };
}

/**
 * A match in a group goes on after the group's run of neighbours, which needs no state. Only `route` can set a group's
 * members apart; there each request remembers that the group has been taken.
 */
function withScatteredGroups(routes: readonly BuiltRoute[]): readonly BuiltRoute[] {
  const runs = routes.map(({ group }) => group).filter((group, at, all) => group !== null && group !== all[at - 1]);
  const takers = new Map<string | null, WeakSet<Exchange>>();
  const seen = new Set<string | null>();
  for (const group of runs) {
    if (seen.has(group)) takers.set(group, new WeakSet());
    seen.add(group);
  }
  return routes.map((route): BuiltRoute => {
    const taken = takers.get(route.group);
    if (taken === undefined) return route;
    const { test, step } = route;
    return {
      ...route,
      test: (exchange) => !taken.has(exchange) && (test === null || test(exchange)),
      step(next: Handler): Handler {
        const handler = step(next);
        return (exchange) => {
          taken.add(exchange);
          return handler(exchange);
        };
      },
    };
  });
}

/** A block of routes as one step. */
export function routeList(written: readonly BuiltRoute[]): Step {
  const routes = withScatteredGroups(written);
  const count = routes.length;
  const tests = routes.map((route) => route.test);
  const seek = indexRoutes(routes);
  return (next) => {
    const handlers = new Array<Handler>(count);

    function dispatch(exchange: Exchange, from: number): MaybePromise<Reply> {
      for (let at = from; at < count; at++) {
        if (seek !== null && (at = seek(exchange, at)) === count) break;
        const test = tests[at] as Test | null;
        const matched = test === null || test(exchange);
        if (matched === true) return handlers[at]!(exchange);
        if (matched !== false) return later(matched, exchange, at);
      }
      return next(exchange);
    }

    async function later(matched: Promise<boolean>, exchange: Exchange, at: number): Promise<Reply> {
      return await matched ? handlers[at]!(exchange) : dispatch(exchange, at + 1);
    }

    function startingAt(from: number): Handler {
      if (from === count) return next;
      return tests[from] === null ? handlers[from]! : (exchange) => dispatch(exchange, from);
    }

    let rest = next;
    for (let at = count - 1; at >= 0; at--) {
      const { group, step } = routes[at]!;
      if (group === null || group !== routes[at + 1]?.group) rest = startingAt(at + 1);
      handlers[at] = step(rest);
    }
    return startingAt(0);
  };
}

/** Holds if every test does, and asks them in turn. */
export function allOf(tests: readonly Test[]): Test {
  if (tests.length === 1) return tests[0]!;
  function from(exchange: Exchange, start: number): MaybePromise<boolean> {
    for (let at = start; at < tests.length; at++) {
      const matched = tests[at]!(exchange);
      if (matched === false) return false;
      if (matched !== true) return later(matched, exchange, at + 1);
    }
    return true;
  }
  async function later(matched: Promise<boolean>, exchange: Exchange, start: number): Promise<boolean> {
    return await matched && from(exchange, start);
  }
  return (exchange) => from(exchange, 0);
}
