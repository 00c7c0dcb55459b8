// Looks for requests that bypass a guard, such as a login or a refusal by path.

import { type Node, planJson } from "../../config/plan.ts";
import { foldCase } from "../../uri/bytes.ts";
import { escapePathValue } from "../../uri/escape.ts";
import { cleanView, foldedView } from "../../uri/view.ts";
import { type EntryPoint, type FuzzInput, probeOf } from "../offline/entry_points.ts";
import { NO_SUCH_NAME } from "../offline/fakes.ts";
import { Quoter } from "../offline/quoter.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import { bypassCandidates, candidatesByAnalogy, type ResolvedInput } from "./bypass_candidates.ts";
import { type Disposition, dispositionOf, targetChanges } from "./disposition.ts";
import type { Finding } from "./finding.ts";
import { describeBypass, describeLeak } from "./guard_findings.ts";
import { shrink } from "./shrink.ts";

interface Observation {
  readonly input: FuzzInput;
  readonly disposition: Disposition;
}

const MAX_PER_DESTINATION = 8;
const MAX_STARTS_PER_GROUP = 12;
const MAX_STARTS = 500;
const MAX_OTHER_ENTRY_POINTS = 10;
const MAX_EXAMPLES_PER_GROUP = 4;
const MAX_SHRUNK = 100;

/**
 * Looks for two requests that differ in path or host alone, and end at one destination, but of which a guard refuses
 * just one. Every request is filed under its destination, so any two of them may make a pair.
 */
export class GuardSearch {
  private readonly byDestination = new Map<string, { readonly refused: Observation[]; readonly open: Observation[] }>();
  private readonly pairs = new Map<Node, Map<Node, [FuzzInput, FuzzInput]>>();
  /** Requests that were refused or rewritten, and so are worth varying, by the steps that did it. */
  private readonly startingPoints = new Map<string, Map<string, Observation>>();
  private readonly entryPointsTo = new Map<string, Set<EntryPoint>>();
  /** The first few requests that took each sequence of steps, refused or not. */
  private readonly examples = new Map<string, Observation[]>();
  private readonly leaks = new Map<Node, Observation>();
  private guarded = false;

  constructor(private readonly simulator: Simulator) {}

  async observe(input: FuzzInput, run: Run, followUp: boolean): Promise<void> {
    const disposition = await dispositionOf(run, this.simulator);
    if (disposition === null) return;
    const observation = { input, disposition };
    const { place } = disposition.destination;
    this.entryPointsTo.set(place, (this.entryPointsTo.get(place) ?? new Set()).add(input.entryPoint));
    this.guarded ||= disposition.guard !== null;
    if (disposition.leak !== null) this.considerLeak(observation, disposition.leak);
    const key = this.keyOf(observation);
    if (followUp) {
      this.noteStartingPoint(observation, key);
      this.noteExample(observation);
    }
    const file = this.byDestination.get(key) ?? this.byDestination.set(key, { refused: [], open: [] }).get(key)!;
    const [own, others] = disposition.guard ? [file.refused, file.open] : [file.open, file.refused];
    const isTwin = ({ disposition: other }: Observation): boolean =>
      other.guard?.node === disposition.guard?.node && other.destination.by === disposition.destination.by &&
      other.run.probe.host === run.probe.host;
    if (own.length >= MAX_PER_DESTINATION || own.some(isTwin)) return;
    own.push(observation);
    for (const other of others) {
      await (disposition.guard ? this.consider(observation, other) : this.consider(other, observation));
    }
  }

  /** For each guarded destination, requests that aim at it through the routes that allowed requests took. */
  candidatesByAnalogy(): Iterator<FuzzInput>[] {
    const resolved = ({ input, disposition }: Observation): ResolvedInput => ({
      input,
      reached: disposition.destination.path,
    });
    const placeOf = ({ input, disposition }: Observation): string => `${input.files} ${disposition.destination.place}`;
    // The first example of every sequence of steps comes before any second one.
    const ranked = [...this.examples.values()].flatMap((group) =>
      group.map((observation, rank) => ({ observation, rank }))
    );
    const all = ranked.sort((a, b) => a.rank - b.rank).map(({ observation }) => observation);
    const open = Map.groupBy(all.filter(({ disposition }) => disposition.guard === null), placeOf);
    const allowed = new Map([...open].map(([place, observations]) => [place, observations.map(resolved)]));
    const refused = Map.groupBy(
      all.filter(({ disposition }) => disposition.guard !== null),
      (observation) => this.keyOf(observation),
    );
    return [...refused.values()].map(([first]) =>
      candidatesByAnalogy(resolved(first!), allowed.get(placeOf(first!)) ?? [])
    );
  }

  /** One list of bypass candidates for each starting point so far; those from refused requests come first. */
  bypassCandidates(): Iterator<FuzzInput>[] {
    if (!this.guarded) return [];
    // With many groups, the budget is better spent on the first starting point of each.
    const share = Math.ceil(MAX_STARTS / this.startingPoints.size);
    const startingPoints = [...this.startingPoints.values()].flatMap((group) => [...group.values().take(share)]);
    return startingPoints.toSorted((a, b) =>
      Number(a.disposition.guard === null) - Number(b.disposition.guard === null)
    )
      .flatMap(({ input, disposition: { destination } }) => {
        const others = this.entryPointsTo.get(destination.place)!.values().filter((other) =>
          other !== input.entryPoint
        );
        return [input.entryPoint, ...others.take(MAX_OTHER_ENTRY_POINTS)]
          .map((entryPoint) => bypassCandidates(input, destination.path, entryPoint));
      });
  }

  async findings(): Promise<Finding[]> {
    const findings = [...this.leaks].map(([leak, { disposition }]) => describeLeak(disposition, leak));
    for (const [guard, ways] of this.pairs) {
      for (const pair of ways.values()) {
        const shrunk = findings.length >= MAX_SHRUNK ? pair : await shrink(pair, async (inputs) => {
          const [refused, open] = [await this.evaluate(inputs[0]!), await this.evaluate(inputs[1]!)];
          return refused?.disposition.guard?.node === guard && open !== null && await this.isBypass(refused, open);
        });
        findings.push(
          describeBypass(
            (await this.evaluate(shrunk[0]!))!.disposition,
            (await this.evaluate(shrunk[1]!))!.disposition,
          ),
        );
      }
    }
    return findings;
  }

  /**
   * Equal for requests that may form a bypass. The listener's address counts, as another address or a socket may serve
   * other clients. Its port does not, as any client can choose a port.
   */
  private keyOf(
    { input: { entryPoint: { server: { listen } }, attributes, files }, disposition }: Observation,
  ): string {
    const audience = listen.kind === "tcp" ? listen.host : listen;
    const { method, fields, query, client } = attributes;
    return JSON.stringify([audience, method, fields, query, client, files, disposition.destination.key]);
  }

  private noteExample(observation: Observation): void {
    const { input: { entryPoint, files, path }, disposition: { guard, run, destination } } = observation;
    if (cleanView(path) !== path) return;
    const steps = [...targetChanges(run).map(({ node }) => node), guard?.node ?? destination.by];
    const name = JSON.stringify([
      run.probe.host,
      entryPoint.server.tls,
      files,
      steps.map(({ at }) => Quoter.where(at)),
    ]);
    const group = this.examples.get(name) ?? this.examples.set(name, []).get(name)!;
    if (group.length < MAX_EXAMPLES_PER_GROUP) group.push(observation);
  }

  private noteStartingPoint(observation: Observation, key: string): void {
    const { guard, run } = observation.disposition;
    const steps = guard ? [guard] : targetChanges(run);
    if (steps.length === 0) return;
    const name = steps.map(({ node }) => Quoter.where(node.at)).join() + observation.input.entryPoint.name +
      observation.input.files;
    const group = this.startingPoints.get(name) ?? this.startingPoints.set(name, new Map()).get(name)!;
    if (group.size < MAX_STARTS_PER_GROUP && !group.has(key)) group.set(key, observation);
  }

  private async evaluate(input: FuzzInput): Promise<Observation | null> {
    const disposition = await dispositionOf(
      await this.simulator.run(probeOf(this.simulator.plan, input)),
      this.simulator,
    );
    return disposition && { input, disposition };
  }

  private async consider(refused: Observation, open: Observation): Promise<void> {
    const guard = refused.disposition.guard!.node;
    const ways = this.pairs.get(guard) ?? new Map();
    if (ways.has(open.disposition.destination.by) || !await this.isBypass(refused, open)) return;
    this.pairs.set(guard, ways.set(open.disposition.destination.by, [refused.input, open.input]));
  }

  /** A page that the error route picks is meant to be seen, even by a client that asked for that very page. */
  private considerLeak(observation: Observation, leak: Node): void {
    const { events } = observation.disposition.run;
    const afterError = events.slice(events.findIndex(({ kind }) => kind === "error"));
    const picksPage = afterError.some((event) =>
      event.kind === "ran" && event.traits.pathEdits?.some(({ kind }) => kind === "template")
    );
    if (!picksPage && !this.leaks.has(leak)) this.leaks.set(leak, observation);
  }

  private async isBypass(refused: Observation, open: Observation): Promise<boolean> {
    if (open.disposition.guard !== null || this.keyOf(refused) !== this.keyOf(open)) return false;
    const [refusedRun, openRun] = [refused.disposition.run, open.disposition.run];
    if (
      refused.disposition.bySite &&
      (refusedRun.probe.host !== openRun.probe.host || refusedRun.probe.server !== openRun.probe.server)
    ) {
      return false;
    }
    // A site that demands a client certificate is guarded by that.
    if (
      refusedRun.site !== openRun.site && /"clientAuth":\{/.test(planJson(openRun.site?.settings, { places: false }))
    ) return false;
    if (await this.isMisrouted(refused) || await this.isStrictAllowList(refused, open)) return false;
    return !(await this.isFallback(refused) && await this.isFallback(open));
  }

  /**
   * Whether only its odd spelling sends a refused request where it was bound, as when "/V1/admin" meets the guard but
   * misses a rewrite of "/v1". The guard is there for the place that the plain spelling leads to.
   */
  private async isMisrouted({ input, disposition }: Observation): Promise<boolean> {
    const plain = await this.evaluate({ ...input, path: escapePathValue(foldedView(input.path)) });
    return plain !== null && plain.disposition.guard !== null &&
      foldCase(plain.disposition.destination.key) !== foldCase(disposition.destination.key);
  }

  /** Whether the guard refuses all but some paths, and is merely strict about how those are spelled. */
  private async isStrictAllowList({ input, disposition }: Observation, open: Observation): Promise<boolean> {
    const isRespelling = foldedView(input.path) === foldedView(open.input.path);
    if (
      !isRespelling || input.entryPoint !== open.input.entryPoint ||
      input.attributes.host !== open.input.attributes.host
    ) return false;
    const unknown = await this.evaluate({ ...input, path: `/${NO_SUCH_NAME}` });
    return unknown?.disposition.guard?.node === disposition.guard!.node;
  }

  /** Whether any unknown name ends there too, as at a single-page app's index: the guard is not there to hide that. */
  private async isFallback({ input, disposition }: Observation): Promise<boolean> {
    const folder = cleanView(input.path).replace(/[^/]*$/, "");
    for (const path of new Set([folder, input.path.replace(/[^/]*$/, ""), "/"])) {
      const unknown = await this.evaluate({ ...input, path: path + NO_SUCH_NAME });
      if (
        unknown?.disposition.destination.key === disposition.destination.key &&
        !unknown.disposition.guard === !disposition.guard
      ) return true;
    }
    return false;
  }
}
