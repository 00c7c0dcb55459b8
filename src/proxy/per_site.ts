import { type Node, nodesIn, type Plan } from "../config/plan.ts";
import type { Exchange } from "../graph/exchange.ts";

/** Works something out from all lines that a request's site can run. Few requests ask, so it is done at the first. */
export function perSite<T>(plan: Plan, derive: (nodes: readonly Node[]) => T): (exchange: Exchange) => T {
  const known = new Map<unknown, T>();
  return ({ site }) => {
    if (!known.has(site)) {
      known.set(site, derive([...nodesIn([site?.plan ?? plan.sites, site?.followedBy, plan.namedRoutes])]));
    }
    return known.get(site)!;
  };
}
