// Finds routes that no request can reach. This is proved from the matchers, never guessed from samples.

import type { Node, Plan, Route } from "../../config/plan.ts";
import { PrefixIndex } from "../../graph/prefix_index.ts";
import { not } from "../../matchers/not.ts";
import { path } from "../../matchers/path.ts";
import { dataOf, traitsOf } from "../nodes.ts";
import { casesOf, covers, excludes, simplified, takesAll } from "./implication.ts";

export interface Shadowed {
  readonly route: Route;
  readonly step: Node;
  readonly by: readonly Node[];
  /** What those lines do: answer first, take the group first, or, as a block around it, let none of its paths in. */
  readonly how: "answers" | "group" | "block";
}

const READ_TARGET = new Set(["path", "path_regexp", "method", "query"]);

const MAX_NEGATIONS = 5;

/** How much of a request a step may have changed when it hands it on. Each level includes the lower ones. */
const [NOTHING, FIELDS, ANYTHING] = [0, 1, 2];

/** The greatest change that cannot alter what the set says. */
function toleranceOf(set: readonly Node[]): number {
  if (takesAll(set)) return ANYTHING;
  const readsTarget = ({ name, data }: Node): boolean =>
    READ_TARGET.has(name) && (name === "path_regexp" || !/\{[^"]/.test(JSON.stringify(data)));
  return set.every(readsTarget) ? FIELDS : NOTHING;
}

/** What is known of one route of a block. */
interface RouteSummary {
  readonly match: readonly Node[];
  readonly group: string | null;
  /** The step that never hands a request on, if it has one. */
  readonly end: Node | undefined;
  /** It ends every request that meets its matchers: no earlier route can have taken its group and gone on. */
  readonly certain: boolean;
  readonly change: number;
}

type Cause = Pick<Shadowed, "by" | "how">;

/** For a block around a route: why no request that meets these matchers gets into it, if that is so. */
type Enclosure = (match: readonly Node[]) => Cause | null;

/** Finds the earlier routes of a block that take all of a later one's requests. */
class Shadows {
  private readonly starts: PrefixIndex;
  private readonly negations: readonly Node[];

  constructor(private readonly routes: readonly RouteSummary[]) {
    this.starts = new PrefixIndex(routes.map(({ match }) => startsOf(match)));
    this.negations = routes.flatMap(({ match }) => match.filter(({ name }) => name === not.name))
      .slice(0, MAX_NEGATIONS);
  }

  /** The positions of those that take all that meets `match` before it comes to `at`; null if some may get there. */
  over(at: number, match: readonly Node[]): number[] | null {
    // Every request meets either a `not` or what it negates, so the two halves may be shadowed apart.
    const halves = this.negations.map((node) => [[node], simplified(dataOf(node, not)!.match)]);
    for (const parts of [[[]], ...halves]) {
      const found = parts.flatMap((part) => casesOf([...match, ...part])).map((set) => this.first(set, at));
      if (!found.includes(-1)) return [...new Set(found)].sort((a, b) => a - b);
    }
    return null;
  }

  private first(set: readonly Node[], at: number): number {
    const { routes, starts } = this;
    const start = startsOf(set)[0]!;
    const inGroup = ({ group }: RouteSummary): boolean => group !== null && group === routes[at]!.group;
    for (let wide = starts.next(start, 0); wide < at; wide = starts.next(start, wide + 1)) {
      const earlier = routes[wide]!;
      if (!(inGroup(earlier) || earlier.certain) || !covers(earlier.match, set)) continue;
      const tolerance = toleranceOf(earlier.match);
      if (routes.slice(wide + 1, at).every((between) => between.change <= tolerance || inGroup(between))) return wide;
    }
    return -1;
  }
}

class Prover {
  readonly shadowed: Shadowed[] = [];
  private readonly answering = new Map<Node, boolean>();

  constructor(private readonly plan: Plan) {}

  checkBlock(routes: readonly Route[], around: readonly Enclosure[] = []): void {
    const openGroups = new Set<string | null>();
    const facts = routes.map(({ match, group, steps }): RouteSummary => {
      const end = steps.find((step) => this.answers(step));
      const certain = end !== undefined && !openGroups.has(group);
      if (!end && group !== null) openGroups.add(group);
      return { match: simplified(match), group, end, certain, change: this.changeBy(steps) };
    });
    const shadows = new Shadows(facts);
    routes.forEach((route, at) => {
      const { match, change } = facts[at]!;
      const shadow = (inner: readonly Node[]): Cause | null => {
        const over = shadows.over(at, [...inner, ...match]);
        return over && {
          by: over.map((wide) => facts[wide]!.end ?? routes[wide]!.steps[0]!),
          how: over.every((wide) => facts[wide]!.end) ? "answers" : "group",
        };
      };
      // Fields may have changed since the blocks around were entered, so only the target can be argued from.
      const ofTarget = match.filter((node) => toleranceOf([node]) === FIELDS);
      const cause = shadow([]) ?? around.map((outer) => outer(ofTarget)).find(Boolean);
      if (cause) this.shadowed.push(...route.steps.map((step) => ({ route, step, ...cause })));
      else {
        this.checkSteps(route, (step) => [
          ...around,
          (inner) => excludes(match, inner) ? { by: [step], how: "block" } : shadow(inner),
        ]);
      }
      if (change === ANYTHING) around = [];
    });
  }

  private checkSteps(route: Route, enclosuresIn: (step: Node) => readonly Enclosure[]): void {
    let end: Node | undefined;
    route.steps.forEach((step, at) => {
      const { routes = [], sharesRoutes, changes } = traitsOf(step, this.plan);
      const samePath = changes === undefined && this.changeBy(route.steps.slice(0, at)) < ANYTHING;
      if (end) this.shadowed.push({ route, step, by: [end], how: "answers" });
      else if (!sharesRoutes) this.checkBlock(routes, samePath ? enclosuresIn(step) : []);
      end ??= this.answers(step) ? step : undefined;
    });
  }

  private changeBy(steps: readonly Node[]): number {
    if (steps.some((step) => this.answers(step))) return NOTHING;
    const changes = steps.flatMap((step) => {
      const { routes, sharesRoutes, changes, answers } = traitsOf(step, this.plan);
      // What a line does with a request that it passes on after all, as from handle_response, is not known.
      if (sharesRoutes || answers !== undefined || (changes ?? "fields") !== "fields") return ANYTHING;
      return [changes ? FIELDS : NOTHING, ...routes?.map((route) => this.changeBy(route.steps)) ?? []];
    });
    return changes.reduce((most, change) => Math.max(most, change), NOTHING);
  }

  /** Whether the step never hands a request on. */
  private answers(step: Node): boolean {
    if (!this.answering.has(step)) this.answering.set(step, this.proveAnswers(step));
    return this.answering.get(step)!;
  }

  private proveAnswers(step: Node): boolean {
    const { answers, routes = [] } = traitsOf(step, this.plan);
    if (answers !== undefined) return answers === "always";
    const openGroups = new Set<string | null>();
    for (const { match, group, steps } of routes) {
      const ends = steps.some((inner) => this.answers(inner));
      if (ends && takesAll(match) && !openGroups.has(group)) return true;
      if (!ends && group !== null) openGroups.add(group);
    }
    return false;
  }
}

/** What the paths that a set takes start with; "" where that is not known. */
function startsOf(set: readonly Node[]): readonly string[] {
  const data = set.map((node) => takesAll([node]) ? undefined : dataOf(node, path)).find(Boolean);
  return (data && path.reach!(data)?.prefixes) ?? [""];
}

export function findShadowed(plan: Plan): Shadowed[] {
  const prover = new Prover(plan);
  for (const site of plan.sites) for (const { routes } of [site, ...site.errors]) prover.checkBlock(routes);
  for (const { routes } of plan.namedRoutes) prover.checkBlock(routes);
  return prover.shadowed;
}
