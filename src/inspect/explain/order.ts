// Finds out whether the sorting of directives changed how a request ends, and which lines it swapped.

import type { Place } from "../../config/document.ts";
import { formatPlace, type Node, nodesIn, type Plan } from "../../config/plan.ts";
import { type Run, Simulator } from "../offline/simulator.ts";
import type { Quoter } from "../offline/quoter.ts";
import { type ExplainedOutcome, explainOutcome, type Reordering } from "./explanation.ts";

const MAX_SWAPS = 3;

/** Identifies a line across the sorted and unsorted plans. Each import of a snippet gets its own key. */
function keyOf(place: Place | null): string {
  return place === null ? "" : `${formatPlace(place)} ${keyOf(place.via)}`;
}

function ranksOf(plan: Plan): Map<string, number> {
  return new Map([...nodesIn([plan.sites, plan.namedRoutes])].map((node, rank) => [keyOf(node.at), rank]));
}

/** An outcome as text to compare, without the upstream (it may be random) and the headers (most orders change them). */
function comparable(outcome: ExplainedOutcome): string {
  return JSON.stringify({ ...outcome, upstream: null, fields: null, variables: null, responseFields: null });
}

/** The steps of a run that changed the request or decided its end; or, with `all`, every step. */
function stepsThatCount({ events, inside }: Run, all: boolean): Node[] {
  const deciding = [...inside, ...events.flatMap((event) => event.kind === "error" ? event.inside : [])];
  return events.flatMap((event) =>
    event.kind === "ran" && (all || event.changes.length > 0 || deciding.includes(event)) ? [event.node] : []
  );
}

/** Runs the request again with every block in its written order. Null if that ends the same way. */
export async function findReordering(
  run: Run,
  real: Simulator,
  unsorted: Plan,
  quoter: Quoter,
): Promise<Reordering | null> {
  const simulator = new Simulator(unsorted);
  const server = simulator.servers[real.servers.indexOf(run.probe.server)]!;
  const other = await simulator.run({ ...run.probe, server });
  const asWritten = explainOutcome(other.outcome);
  if (comparable(asWritten) === comparable(explainOutcome(run.outcome))) return null;

  const [running, written] = [ranksOf(real.plan), ranksOf(unsorted)];
  const before = (ranks: Map<string, number>, a: Node, b: Node): boolean =>
    ranks.get(keyOf(a.at))! < ranks.get(keyOf(b.at))!;
  function swapsAmong(all: boolean): [Node, Node][] {
    const steps = [run, other].flatMap((one) => stepsThatCount(one, all));
    const distinct = [...new Map(steps.map((node) => [keyOf(node.at), node])).values()];
    const inverted = distinct.flatMap((a) =>
      distinct.filter((b) => before(running, a, b) && before(written, b, a)).map((b): [Node, Node] => [a, b])
    );
    // When two blocks swap, so does all that is in them.
    const holds = (outer: Node, inner: Node): boolean =>
      [...nodesIn(outer)].some(({ at }) => keyOf(at) === keyOf(inner.at));
    return inverted.filter(([a, b]) => !inverted.some(([c, d]) => (c !== a || d !== b) && holds(c, a) && holds(d, b)));
  }
  const decisive = swapsAmong(false);
  const swaps = (decisive.length > 0 ? decisive : swapsAmong(true)).slice(0, MAX_SWAPS)
    .map(([first, second]) => ({ first: quoter.quote(first.at), second: quoter.quote(second.at) }));
  return swaps.length === 0 ? null : { swaps, asWritten };
}
