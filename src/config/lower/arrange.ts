// From a block's directives to its routes: Caddy's sort, its exclusive groups, and the joining of neighbours.

import { Buffer } from "node:buffer";
import { type Node, planJson, type Route } from "../plan.ts";
import { stableSort } from "./stable_sort.ts";

export interface MatcherSet {
  readonly nodes: readonly Node[];
  /** The pattern, if the set has a `path` matcher with just one. */
  readonly lonePath: string | null;
}

export interface Entry {
  /** The directive that it sorts as. */
  readonly kind: string;
  readonly rank: number;
  readonly match: MatcherSet;
  readonly step: Node;
}

const EXCLUSIVE = ["handle", "rewrite", "root", "cache"];

function moreSpecific(a: MatcherSet, b: MatcherSet): boolean {
  if (!a.lonePath || !b.lonePath) return a.nodes.length > 0 && b.nodes.length === 0;
  const [first, second] = [withoutStar(a.lonePath), withoutStar(b.lonePath)];
  if (first === second) return a.lonePath.length < b.lonePath.length;
  const longer = Buffer.byteLength(first) - Buffer.byteLength(second);
  return longer === 0 ? first < second : longer > 0;
}

function withoutStar(path: string): string {
  return path.endsWith("*") ? path.slice(0, -1) : path;
}

function runsBefore(a: Entry, b: Entry): boolean {
  if (a.kind !== b.kind) return a.rank < b.rank;
  // A later `vars` overwrites an earlier one, so there the most specific goes last.
  return moreSpecific(a.match, b.match) !== (a.kind === "vars");
}

function equalMatchers(a: readonly Node[], b: readonly Node[]): boolean {
  if (a === b || a.length !== b.length) return a === b;
  return planJson(a, { places: false }) === planJson(b, { places: false });
}

export function arrange(entries: Entry[], order: "sorted" | "written"): Route[] {
  if (order === "sorted") stableSort(entries, runsBefore);
  // A lone handle or root is in no group, and so may join its neighbours. A rewrite never does: what follows it is
  // matched against the new target.
  const groups = EXCLUSIVE.filter((kind) =>
    kind === "rewrite" || entries.filter((entry) => entry.kind === kind).length > 1
  );
  const routes: (Route & { steps: Node[] })[] = [];
  for (const { kind, match, step } of entries) {
    const group = groups.includes(kind) ? kind : null;
    const last = routes.at(-1);
    if (last?.group === group && equalMatchers(last.match, match.nodes)) last.steps.push(step);
    else routes.push({ match: match.nodes, group, steps: [step] });
  }
  return routes;
}
