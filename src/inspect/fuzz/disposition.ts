// Works out a request's destination, and which guard, if any, kept it from getting there.

import { type Node, nodesIn, type Plan, planJson, stepsIn } from "../../config/plan.ts";
import type { ProxySettings } from "../../proxy/settings.ts";
import { foldCase, toText } from "../../uri/bytes.ts";
import { escapePathValue } from "../../uri/escape.ts";
import { foldedView } from "../../uri/view.ts";
import { traitsOf } from "../nodes.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import type { StepEvent } from "../offline/trace.ts";

/** An upstream's path, a script or a file. */
export interface Destination {
  /** The upstream, or "disk". */
  readonly place: string;
  /** Equal for equal destinations. */
  readonly key: string;
  /** As a target's path. */
  readonly path: string;
  readonly description: string;
  readonly by: Node;
}

/** Where a request ends, or where it would end if `guard` had not refused it. */
export interface Disposition {
  readonly run: Run;
  readonly guard: StepEvent | null;
  /** Whether the guard goes by the host or the scheme, so that a request with another one is not a bypass. */
  readonly bySite: boolean;
  readonly destination: Destination;
  /** The line of an error route that takes the refused request to its destination all the same. */
  readonly leak: Node | null;
}

const MAX_GUARDS = 5;

/** The steps that changed the target. */
export function targetChanges({ events }: Run): StepEvent[] {
  return events.flatMap((event) =>
    event.kind === "ran" && event.changes.some(({ part }) => part === "target") ? [event] : []
  );
}

/** The steps down to the guard that refused the request; null if none did. */
function refusalOf({ events, inside }: Run): readonly StepEvent[] | null {
  const error = events.find((event) => event.kind === "error");
  const steps = error?.inside ?? inside;
  const asking = steps.findIndex(({ traits }) => traits.guards === "auth server");
  if (asking >= 0) return steps.slice(0, asking + 1);
  // In `handle_response` the upstream has been reached already.
  if (steps.slice(0, -1).some(({ traits }) => traits.serves !== undefined)) return null;
  return steps.at(-1)?.traits.guards === undefined ? null : steps;
}

/** The addresses that one proxy balances among are one place, and so are the names of this machine. */
function placeOf(endpoint: string, proxy: Node): string {
  const { upstreams = [] } = proxy.data as Partial<ProxySettings>;
  const names = upstreams.length > 1 ? upstreams.map(({ dial }) => dial) : [endpoint];
  return names.map((name) => name.replace(/^(localhost|127\.0\.0\.1|\[::1\]|):/, "localhost:")).sort()[0]!;
}

function destinationOf({ outcome, exchange, probe }: Run): Destination | null {
  if (exchange === null || outcome.by === null) return null;
  const { by } = outcome;
  if (outcome.kind === "file") {
    const { path, listing, assumed } = outcome.file;
    // For a name that is only assumed to exist, the request's trailing slash tells a folder from a file.
    const slash = listing || assumed && probe.files === "all" && foldedView(exchange.target.path).endsWith("/")
      ? "/"
      : "";
    const description = `${listing ? "the listing of" : "the file"} ${toText(path)}`;
    // Names that differ in case count as one file only if the real disk has found them.
    return {
      place: "disk",
      key: (assumed ? path : foldCase(path)) + slash,
      path: escapePathValue(path + slash),
      description,
      by,
    };
  }
  if (outcome.kind !== "proxy") return null;
  const { endpoint, target, host, variables } = outcome.sent.request;
  const place = placeOf(endpoint.name, by);
  const script = variables?.get("SCRIPT_FILENAME");
  if (script !== undefined) {
    const description = `the script ${toText(script)}`;
    return { place, key: `${place} ${foldCase(script)}`, path: escapePathValue(script), description, by };
  }
  // A Host that the config sets picks one of the upstream's own sites.
  const site = host === probe.host || host === endpoint.name ? "" : host;
  const description = `${toText(target.path)} on ${endpoint.name}`;
  return { place, key: `${place} ${site} ${foldedView(target.path)}`, path: target.path, description, by };
}

const reachingSteps = new WeakMap<Node, boolean>();

/** Whether the step, or one inside it, leads to an upstream or a file. A block may hold thousands, so it is asked once. */
function reaches(step: Node, plan: Plan): boolean {
  if (!reachingSteps.has(step)) {
    const traits = [step, ...stepsIn(step.data)].map((inner) => traitsOf(inner, plan));
    reachingSteps.set(step, traits.some(({ serves, sharesRoutes }) => serves !== undefined || sharesRoutes));
  }
  return reachingSteps.get(step)!;
}

/** Whether a matcher reads the host, the port or the scheme, itself or through a placeholder. */
function goesBySite({ name, data }: Node): boolean {
  if (name === "host" || name === "protocol" || name === "tls") return true;
  const inner = [...nodesIn(data)];
  const text = planJson(data, { places: false });
  return inner.some(goesBySite) || /\{(?:http\.request\.)?(?:host|port|scheme|labels|tls)|"host"/i.test(text);
}

/** The guard, and the blocks around it that hold nothing to guard: without it, they would not be there. */
function guardAndWrappers(steps: readonly StepEvent[], plan: Plan): StepEvent[] {
  const reaching = steps.findLastIndex(({ node }) => reaches(node, plan));
  return steps.slice(Math.min(reaching + 1, steps.length - 1));
}

/** Null if the request reaches no upstream and no file, with or without its guards. */
export async function dispositionOf(run: Run, simulator: Simulator): Promise<Disposition | null> {
  const without = new Set<Node>();
  let guard: StepEvent | null = null;
  let bySite = false;
  let last = run;
  for (let steps, count = 0; (steps = refusalOf(last)) !== null; count++) {
    if (count === MAX_GUARDS) return null;
    guard ??= steps.at(-1)!;
    // A block that changed the request decides its destination, so it is not skipped with its guard.
    const skipped = guardAndWrappers(steps, simulator.plan).filter((ran) =>
      ran === steps.at(-1) || ran.changes.length === 0
    );
    for (const { node, match } of skipped) {
      without.add(node);
      bySite ||= match.some(goesBySite);
    }
    last = await simulator.run(run.probe, without);
  }
  // An error page is not something that a guard protects.
  const destination = last.exchange?.error ? null : destinationOf(last);
  if (destination === null) return null;
  const despite = guard && destinationOf(run);
  return { run, guard, bySite, destination, leak: despite?.key === destination.key ? despite.by : null };
}
