// Runs `fairway fuzz`: sends generated requests through a config, and collects what each search finds.

import { formatPlace, type Node, nodesIn, type Plan, type Route } from "../../config/plan.ts";
import { explainOutcome } from "../explain/explanation.ts";
import { summarise } from "../explain/render.ts";
import { type EntryPoint, entryPointsOf, type FuzzInput, plainInputs, probeOf } from "../offline/entry_points.ts";
import { Quoter } from "../offline/quoter.ts";
import { Simulator } from "../offline/simulator.ts";
import { PLAIN_ATTRIBUTES } from "./dictionary.ts";
import { FaultSearch } from "./faults.ts";
import type { Finding } from "./finding.ts";
import { GuardSearch } from "./guards.ts";
import { randomInputs } from "./inputs.ts";
import { RedirectSearch } from "./redirects.ts";
import { findShadowed, type Shadowed } from "./unreachable.ts";

export interface FuzzOptions {
  readonly seed: number;
  /** How many random requests to make. */
  readonly runs: number;
  progress?(requests: number): void;
}

export interface FuzzResult {
  readonly requests: number;
  readonly findings: readonly Finding[];
}

/** A follow-up round may make this many requests for each random one, but at least LEAST_FOLLOW_UPS. */
const FOLLOW_UPS = 5;
const LEAST_FOLLOW_UPS = 10_000;
/** Follow-ups often repeat a request. Skipping one takes time too, so a round looks at only this many times its budget. */
const MAX_REPEATS = 5;

/** Takes from each list in turn, so that a budget that runs out has been fair to all. */
function* roundRobin<T>(lists: Iterator<T>[]): Generator<T> {
  while (lists.length > 0) {
    const going: Iterator<T>[] = [];
    for (const list of lists) {
      const next = list.next();
      if (next.done) continue;
      going.push(list);
      yield next.value;
    }
    lists = going;
  }
}

export async function fuzz(plan: Plan, { seed, runs, progress }: FuzzOptions): Promise<FuzzResult> {
  const entryPoints = entryPointsOf(plan);
  if (entryPoints.length === 0) return { requests: 0, findings: [] };
  const simulator = new Simulator(plan, { passwords: { check: () => false }, brief: true });
  const guards = new GuardSearch(simulator);
  const redirects = new RedirectSearch(simulator);
  const faults = new FaultSearch(simulator);
  const tried = new Set<string>();

  async function tryAll(inputs: Iterable<FuzzInput>, followUp: boolean, most = Infinity): Promise<void> {
    const until = tried.size + most;
    let offered = 0;
    for (const input of inputs) {
      if (tried.size >= until || ++offered > most * MAX_REPEATS) return;
      const probe = probeOf(plan, input);
      const key = JSON.stringify([
        probe.server.listen,
        probe.host,
        probe.target,
        probe.method,
        probe.fields,
        probe.client,
        probe.files,
      ]);
      if (tried.has(key)) continue;
      tried.add(key);
      const run = await simulator.run(probe);
      faults.observe(input, run);
      await guards.observe(input, run, followUp);
      await redirects.observe(input, run);
      progress?.(tried.size);
    }
  }

  for (const entryPoint of entryPoints) await tryAll(plainInputs(entryPoint), true);
  await tryAll(randomInputs(entryPoints, seed, runs), true);
  const followUps = Math.max(runs * FOLLOW_UPS, LEAST_FOLLOW_UPS);
  await tryAll(roundRobin(guards.candidatesByAnalogy()), false, followUps);
  await tryAll(roundRobin([...guards.bypassCandidates(), ...redirects.openRedirectCandidates()]), false, followUps);
  const findings = [
    ...await guards.findings(),
    ...await unreachable(plan, entryPoints, simulator),
    ...await redirects.findings(),
    ...await faults.findings(),
  ];
  // A mistake in a snippet, or in a site with several listeners, is one mistake.
  const alike = Map.groupBy(findings, ({ message, lines }) => message + lines.map(({ place }) => formatPlace(place)));
  return { requests: tried.size, findings: [...alike.values()].map(([first]) => first!) };
}

async function unreachable(plan: Plan, entryPoints: readonly EntryPoint[], simulator: Simulator): Promise<Finding[]> {
  const shadowed = findShadowed(plan);
  if (shadowed.length === 0) return [];
  const routeSamples = new Map<Route, FuzzInput>();
  for (const entryPoint of entryPoints) {
    for (const { route, path, attributes } of entryPoint.dictionary.routeSamples) {
      if (!routeSamples.has(route)) {
        routeSamples.set(route, { entryPoint, path, attributes, pathInQuery: null, files: "real" });
      }
    }
  }
  // A snippet's line is of use if any of its imports can be reached.
  const dead = new Set<Node>(shadowed.flatMap(({ step }) => [...nodesIn(step)]));
  const alive = new Set([...nodesIn(plan)].filter((node) => !dead.has(node)).map(({ at }) => formatPlace(at)));
  const findings: Finding[] = [];
  for (const one of shadowed.filter(({ step }) => step.at.via === null || !alive.has(formatPlace(step.at)))) {
    const plain: FuzzInput = {
      entryPoint: entryPoints[0]!,
      path: "/",
      attributes: PLAIN_ATTRIBUTES,
      pathInQuery: null,
      files: "real",
    };
    const { probe, outcome } = await simulator.run(probeOf(plan, routeSamples.get(one.route) ?? plain));
    findings.push(describeShadowed(one, { probe, result: `ends without it: ${summarise(explainOutcome(outcome))}` }));
  }
  return findings;
}

const ROLES = { answers: "answers first", group: "takes the group first", block: "lets no such path in" } as const;

function describeShadowed({ step, by, how }: Shadowed, request: Finding["requests"][number]): Finding {
  const others = by.map(({ at }) => Quoter.where(at)).join(" and ");
  const sorted = by.some(({ at }) => at.file === step.at.file && at.line > step.at.line);
  return {
    kind: "unreachable",
    message: `nothing can reach ${Quoter.where(step.at)}, which ${others} ${by.length === 1 ? "shadows" : "shadow"}`,
    requests: [request],
    lines: [
      { place: step.at, role: "never runs" },
      ...by.map(({ at }) => ({ place: at, role: ROLES[how] })),
    ],
    mend: how === "block"
      ? `Inside ${others} the path is still whole: write it in full, or use handle_path, which takes the prefix off.`
      : sorted
      ? `Directives are sorted, and ${others} runs first. Put both in a route block in the order that you mean, or give this one a handle block of its own.`
      : `Narrow the matcher of ${others}, move this line in front of it, or delete this line.`,
  };
}
