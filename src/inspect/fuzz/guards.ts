import { type Node, planJson } from "../../config/plan.ts";
import { foldCase } from "../../uri/bytes.ts";
import { escapePathValue } from "../../uri/escape.ts";
import { cleanView, foldedView } from "../../uri/view.ts";
import { Quoter } from "../offline/quoter.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import { NO_SUCH_NAME } from "../offline/fakes.ts";
import { analogies, type Journey } from "./analogy.ts";
import { detours } from "./bypass_candidates.ts";
import { changers, type Fate, fateOf } from "./disposition.ts";
import { describeLeak, describeWayRound } from "./guard_findings.ts";
import type { Finding } from "./finding.ts";
import { type Attempt, type Entrance, probeOf } from "./inputs.ts";
import { shrink } from "./shrink.ts";

interface Sighting {
  readonly attempt: Attempt;
  readonly fate: Fate;
}

const MAX_PER_DESTINATION = 8;
const MAX_LEADS_PER_WAY = 12;
const MAX_LEADS = 500;
const MAX_OTHER_ENTRANCES = 10;
const MAX_EXAMPLES_PER_WAY = 4;
const MAX_SHRUNK = 100;
const PICKS_PAGE = new Set(["rewrite", "try_files"]);

/**
 * Looks for two requests that differ in path or host alone, and end at one destination, but of which a guard refuses
 * just one. Every request is filed under its destination, so any two of them may make a pair.
 */
export class GuardSearch {
  private readonly filed = new Map<string, { readonly refused: Sighting[]; readonly open: Sighting[] }>();
  private readonly pairs = new Map<Node, Map<Node, [Attempt, Attempt]>>();
  /** Requests from which detours are worth trying, by the way that they took. */
  private readonly leads = new Map<string, Map<string, Sighting>>();
  private readonly entrancesTo = new Map<string, Set<Entrance>>();
  /** The first few requests that took each way, refused or not, by the way. */
  private readonly examples = new Map<string, Sighting[]>();
  private readonly leaks = new Map<Node, Sighting>();
  private guarded = false;

  constructor(private readonly simulator: Simulator) {}

  async see(attempt: Attempt, run: Run, isLead: boolean): Promise<void> {
    const fate = await fateOf(run, this.simulator);
    if (fate === null) return;
    const sighting = { attempt, fate };
    const { place } = fate.destination;
    this.entrancesTo.set(place, (this.entrancesTo.get(place) ?? new Set()).add(attempt.entrance));
    this.guarded ||= fate.guard !== null;
    if (fate.leak !== null) this.considerLeak(sighting, fate.leak);
    const key = this.keyOf(sighting);
    if (isLead) {
      this.noteLead(sighting, key);
      this.noteExample(sighting);
    }
    const file = this.filed.get(key) ?? this.filed.set(key, { refused: [], open: [] }).get(key)!;
    const [own, others] = fate.guard ? [file.refused, file.open] : [file.open, file.refused];
    const isTwin = ({ fate: other }: Sighting): boolean =>
      other.guard?.node === fate.guard?.node && other.destination.by === fate.destination.by &&
      other.run.probe.host === run.probe.host;
    if (own.length >= MAX_PER_DESTINATION || own.some(isTwin)) return;
    own.push(sighting);
    for (const other of others) await (fate.guard ? this.consider(sighting, other) : this.consider(other, sighting));
  }

  /** For each place that a request was refused, a list of requests that take the open ways towards it. */
  analogies(): Iterator<Attempt>[] {
    const journey = ({ attempt, fate }: Sighting): Journey => ({ attempt, reached: fate.destination.path });
    const placeOf = ({ attempt, fate }: Sighting): string => `${attempt.files} ${fate.destination.place}`;
    // Every way's first example comes before any second one.
    const ranked = [...this.examples.values()].flatMap((way) => way.map((sighting, rank) => ({ sighting, rank })));
    const all = ranked.sort((a, b) => a.rank - b.rank).map(({ sighting }) => sighting);
    const open = Map.groupBy(all.filter(({ fate }) => fate.guard === null), placeOf);
    const ways = new Map([...open].map(([place, sightings]) => [place, sightings.map(journey)]));
    const shut = Map.groupBy(all.filter(({ fate }) => fate.guard !== null), (sighting) => this.keyOf(sighting));
    return [...shut.values()].map(([first]) => analogies(journey(first!), ways.get(placeOf(first!)) ?? []));
  }

  /** One list of detours for each lead so far; those from refused requests come first. */
  detours(): Iterator<Attempt>[] {
    if (!this.guarded) return [];
    // Where there are many ways, the requests are better spent on the first lead of each.
    const share = Math.ceil(MAX_LEADS / this.leads.size);
    const leads = [...this.leads.values()].flatMap((way) => [...way.values().take(share)]);
    return leads.toSorted((a, b) => Number(a.fate.guard === null) - Number(b.fate.guard === null))
      .flatMap(({ attempt, fate: { destination } }) => {
        const others = this.entrancesTo.get(destination.place)!.values().filter((other) => other !== attempt.entrance);
        return [attempt.entrance, ...others.take(MAX_OTHER_ENTRANCES)]
          .map((entrance) => detours(attempt, destination.path, entrance));
      });
  }

  async findings(): Promise<Finding[]> {
    const findings = [...this.leaks].map(([leak, { fate }]) => describeLeak(fate, leak));
    for (const [guard, ways] of this.pairs) {
      for (const pair of ways.values()) {
        const shrunk = findings.length >= MAX_SHRUNK ? pair : await shrink(pair, async (attempts) => {
          const [refused, open] = [await this.sight(attempts[0]!), await this.sight(attempts[1]!)];
          return refused?.fate.guard?.node === guard && open !== null && await this.isWayRound(refused, open);
        });
        findings.push(describeWayRound((await this.sight(shrunk[0]!))!.fate, (await this.sight(shrunk[1]!))!.fate));
      }
    }
    return findings;
  }

  /** A listener that is bound to another address or a socket is there for other clients; another port keeps none out. */
  private keyOf({ attempt: { entrance: { server: { listen } }, manner, files }, fate }: Sighting): string {
    const audience = listen.kind === "tcp" ? listen.host : listen;
    const { method, fields, query, client } = manner;
    return JSON.stringify([audience, method, fields, query, client, files, fate.destination.key]);
  }

  private noteExample(sighting: Sighting): void {
    const { attempt: { entrance, files, path }, fate: { guard, run, destination } } = sighting;
    if (cleanView(path) !== path) return;
    const steps = [...changers(run).map(({ node }) => node), guard?.node ?? destination.by];
    const name = JSON.stringify([run.probe.host, entrance.server.tls, files, steps.map(({ at }) => Quoter.where(at))]);
    const way = this.examples.get(name) ?? this.examples.set(name, []).get(name)!;
    if (way.length < MAX_EXAMPLES_PER_WAY) way.push(sighting);
  }

  private noteLead(sighting: Sighting, key: string): void {
    const { guard, run } = sighting.fate;
    const steps = guard ? [guard] : changers(run);
    if (steps.length === 0) return;
    const name = steps.map(({ node }) => Quoter.where(node.at)).join() + sighting.attempt.entrance.name +
      sighting.attempt.files;
    const way = this.leads.get(name) ?? this.leads.set(name, new Map()).get(name)!;
    if (way.size < MAX_LEADS_PER_WAY && !way.has(key)) way.set(key, sighting);
  }

  private async sight(attempt: Attempt): Promise<Sighting | null> {
    const fate = await fateOf(await this.simulator.run(probeOf(this.simulator.plan, attempt)), this.simulator);
    return fate && { attempt, fate };
  }

  private async consider(refused: Sighting, open: Sighting): Promise<void> {
    const guard = refused.fate.guard!.node;
    const ways = this.pairs.get(guard) ?? new Map();
    if (ways.has(open.fate.destination.by) || !await this.isWayRound(refused, open)) return;
    this.pairs.set(guard, ways.set(open.fate.destination.by, [refused.attempt, open.attempt]));
  }

  /** A page that the error route picks is meant to be seen, even by a client that asked for that very page. */
  private considerLeak(sighting: Sighting, leak: Node): void {
    const { events } = sighting.fate.run;
    const afterError = events.slice(events.findIndex(({ kind }) => kind === "error"));
    const picksPage = afterError.some((event) => event.kind === "ran" && PICKS_PAGE.has(event.node.name));
    if (!picksPage && !this.leaks.has(leak)) this.leaks.set(leak, sighting);
  }

  private async isWayRound(refused: Sighting, open: Sighting): Promise<boolean> {
    if (open.fate.guard !== null || this.keyOf(refused) !== this.keyOf(open)) return false;
    const [shut, way] = [refused.fate.run, open.fate.run];
    if (refused.fate.bySite && (shut.probe.host !== way.probe.host || shut.probe.server !== way.probe.server)) {
      return false;
    }
    // A client certificate is a better credential.
    if (shut.site !== way.site && /"clientAuth":\{/.test(planJson(way.site?.settings, { places: false }))) return false;
    if (await this.isStray(refused) || await this.isStrictAllowance(refused, open)) return false;
    return !(await this.isFallback(refused) && await this.isFallback(open));
  }

  /**
   * Whether only its odd spelling sends a refused request where it was bound, as when "/V1/admin" meets the guard but
   * misses a rewrite of "/v1". The guard is there for the place that the plain spelling leads to.
   */
  private async isStray({ attempt, fate }: Sighting): Promise<boolean> {
    const plain = await this.sight({ ...attempt, path: escapePathValue(foldedView(attempt.path)) });
    return plain !== null && plain.fate.guard !== null &&
      foldCase(plain.fate.destination.key) !== foldCase(fate.destination.key);
  }

  /** Whether the guard refuses all but some paths, and is merely strict about how those are spelled. */
  private async isStrictAllowance({ attempt, fate }: Sighting, open: Sighting): Promise<boolean> {
    const isRespelling = foldedView(attempt.path) === foldedView(open.attempt.path);
    if (
      !isRespelling || attempt.entrance !== open.attempt.entrance || attempt.manner.host !== open.attempt.manner.host
    ) return false;
    const unknown = await this.sight({ ...attempt, path: `/${NO_SUCH_NAME}` });
    return unknown?.fate.guard?.node === fate.guard!.node;
  }

  /** Whether any unknown name ends there too, as at a single-page app's index: the guard is not there to hide that. */
  private async isFallback({ attempt, fate }: Sighting): Promise<boolean> {
    const folder = cleanView(attempt.path).replace(/[^/]*$/, "");
    for (const path of new Set([folder, attempt.path.replace(/[^/]*$/, ""), "/"])) {
      const unknown = await this.sight({ ...attempt, path: path + NO_SUCH_NAME });
      if (unknown?.fate.destination.key === fate.destination.key && !unknown.fate.guard === !fate.guard) return true;
    }
    return false;
  }
}
