import { type Node, planJson } from "../../config/plan.ts";
import { toText } from "../../uri/bytes.ts";
import { cleanView, foldedView } from "../../uri/view.ts";
import { usualPort } from "../offline/probe.ts";
import { Quoter } from "../offline/quoter.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import { NO_SUCH_NAME } from "../offline/stand_ins.ts";
import type { Ran } from "../offline/trail.ts";
import { detours } from "./detours.ts";
import { type Fate, fateOf } from "./fate.ts";
import type { Finding } from "./finding.ts";
import { type Attempt, type Entrance, probeOf } from "./requests.ts";
import { shrink } from "./shrink.ts";

interface Sighting {
  readonly attempt: Attempt;
  readonly fate: Fate;
}

const MAX_PER_DESTINATION = 8;
const MAX_LEADS_PER_WAY = 12;
const MAX_OTHER_ENTRANCES = 10;

function changers({ events }: Run): Ran[] {
  return events.flatMap((event) =>
    event.kind === "ran" && event.changes.some(({ part }) => part === "target") ? [event] : []
  );
}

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
  private guarded = false;

  constructor(private readonly simulator: Simulator) {}

  async see(attempt: Attempt, run: Run, isLead: boolean): Promise<void> {
    const fate = await fateOf(run, this.simulator);
    if (fate === null) return;
    const sighting = { attempt, fate };
    const { place } = fate.destination;
    this.entrancesTo.set(place, (this.entrancesTo.get(place) ?? new Set()).add(attempt.entrance));
    this.guarded ||= fate.guard !== null;
    const key = this.keyOf(sighting);
    if (isLead) this.noteLead(sighting, key);
    const file = this.filed.get(key) ?? this.filed.set(key, { refused: [], open: [] }).get(key)!;
    const [own, others] = fate.guard ? [file.refused, file.open] : [file.open, file.refused];
    const isTwin = ({ fate: other }: Sighting): boolean =>
      other.guard?.node === fate.guard?.node && other.destination.by === fate.destination.by &&
      other.run.probe.host === run.probe.host;
    if (own.length >= MAX_PER_DESTINATION || own.some(isTwin)) return;
    own.push(sighting);
    for (const other of others) await (fate.guard ? this.consider(sighting, other) : this.consider(other, sighting));
  }

  /** One list of detours for each lead so far; those from refused requests come first. */
  detours(): Iterator<Attempt>[] {
    if (!this.guarded) return [];
    const leads = [...this.leads.values()].flatMap((way) => [...way.values()]);
    return leads.toSorted((a, b) => Number(a.fate.guard === null) - Number(b.fate.guard === null))
      .flatMap(({ attempt, fate: { destination } }) => {
        const others = [...this.entrancesTo.get(destination.place)!].filter((other) => other !== attempt.entrance);
        return [attempt.entrance, ...others.slice(0, MAX_OTHER_ENTRANCES)]
          .map((entrance) => detours(attempt, destination.path, entrance));
      });
  }

  async findings(): Promise<Finding[]> {
    const findings: Finding[] = [];
    for (const [guard, ways] of this.pairs) {
      for (const pair of ways.values()) {
        const shrunk = await shrink(pair, async (attempts) => {
          const [refused, open] = [await this.sight(attempts[0]!), await this.sight(attempts[1]!)];
          return refused?.fate.guard?.node === guard && open !== null && await this.isWayRound(refused, open);
        });
        findings.push(describe((await this.sight(shrunk[0]!))!, (await this.sight(shrunk[1]!))!));
      }
    }
    return findings;
  }

  /** Listeners on other ports may be there for other clients, so only those on the usual two count as one. */
  private keyOf({ attempt: { entrance, manner, files }, fate }: Sighting): string {
    const { listen, tls } = entrance.server;
    const usual = listen.kind === "tcp" && listen.port === usualPort(this.simulator.plan, tls);
    return JSON.stringify([usual ? listen.host : listen, { ...manner, host: null }, files, fate.destination.key]);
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

  private async isWayRound(refused: Sighting, open: Sighting): Promise<boolean> {
    if (open.fate.guard !== null || this.keyOf(refused) !== this.keyOf(open)) return false;
    const [shut, way] = [refused.fate.run, open.fate.run];
    if (refused.fate.bySite && (shut.probe.host !== way.probe.host || shut.probe.server !== way.probe.server)) {
      return false;
    }
    // A client certificate is a better credential.
    if (shut.site !== way.site && /"clientAuth":\{/.test(planJson(way.site?.settings, { places: false }))) return false;
    return !(await this.isFallback(refused) && await this.isFallback(open));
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

function mendFor(refused: Sighting, open: Sighting): string {
  const guard = Quoter.where(refused.fate.guard!.node.at);
  const answering = Quoter.where(open.fate.destination.by.at);
  const [shut, way] = [refused.attempt.path, open.attempt.path];
  if (refused.fate.run.probe.host !== open.fate.run.probe.host || refused.fate.run.site !== open.fate.run.site) {
    return `Repeat the guard in front of ${answering}, unless the upstream itself tells the two hosts apart.`;
  }
  const last = changers(open.fate.run).at(-1)?.node;
  if (last?.name === "mount") {
    return `Refuse ${toText(way)} too, in a handle block of its own: mount sorts among those.`;
  }
  if (last?.name === "handle_path") {
    return `Repeat the guard inside the handle_path at ${Quoter.where(last.at)}, where the prefix is off.`;
  }
  if (last !== undefined && last !== open.fate.destination.by) {
    return `Run the guard after ${Quoter.where(last.at)}, which changes the path; a route block runs as it is written.`;
  }
  if (foldedView(shut) === foldedView(way)) {
    return `Make the matcher of ${guard} take every spelling: use "path", or start its pattern with (?i).`;
  }
  return `Widen the matcher of ${guard} to take ${toText(way)} too, or repeat the guard in front of ${answering}.`;
}

function describe(refused: Sighting, open: Sighting): Finding {
  const { node } = refused.fate.guard!;
  const { by, description } = open.fate.destination;
  const status = refused.fate.run.outcome.reply.status;
  return {
    kind: "guard",
    message: `a way round the guard at ${Quoter.where(node.at)}`,
    requests: [
      {
        probe: refused.fate.run.probe,
        result: `is refused${status ? ` with ${status}` : ""}, on its way to ${refused.fate.destination.description}`,
      },
      { probe: open.fate.run.probe, result: `reaches ${description}` },
    ],
    lines: [
      { place: node.at, role: "the guard" },
      ...changers(open.fate.run).filter((ran) => ran.node !== by).map((ran) => ({
        place: ran.node.at,
        role: "changes the path",
      })),
      { place: by.at, role: "serves it" },
    ],
    mend: mendFor(refused, open),
  };
}
