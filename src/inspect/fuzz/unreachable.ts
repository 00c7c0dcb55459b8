// Routes that nothing can reach. This is proved from the matchers, never guessed from samples.

import type { Node, Plan, Route } from "../../config/plan.ts";
import { fileServer } from "../../directives/file_server.ts";
import { mount } from "../../directives/mount.ts";
import { respond } from "../../directives/respond.ts";
import { reverseProxy } from "../../directives/reverse_proxy.ts";
import { PrefixIndex } from "../../graph/prefix_index.ts";
import { path } from "../../matchers/path.ts";
import { blockOf, dataOf } from "./blocks.ts";
import { casesOf, covers, takesAll } from "./implication.ts";

export interface Shadowed {
  readonly route: Route;
  readonly step: Node;
  readonly by: readonly Node[];
  /** The shadowing line answers, as against merely taking the group. */
  readonly answers: boolean;
}

const ALWAYS_ANSWER = new Set(["redir", "error", "abort", "metrics"]);
/** These cannot change what a request matcher sees. */
const HARMLESS = new Set([
  "header",
  "encode",
  "request_body",
  "log_skip",
  "log_append",
  "log_name",
  "rate_limit",
  "ssi",
]);

class Prover {
  readonly shadowed: Shadowed[] = [];
  private readonly answering = new Map<Node, boolean>();

  constructor(private readonly plan: Plan) {}

  checkBlock(routes: readonly Route[]): void {
    const ends = routes.map((route) => route.steps.find((step) => this.answers(step)));
    // A request that is not ended by a route may have been changed by it; it may also have taken the route's group.
    const mayChange = routes.map((route, at) => !ends[at] && route.steps.some((step) => !HARMLESS.has(step.name)));
    const openGroups = new Set<string | null>();
    const certain = routes.map(({ group }, at) => {
      const sure = ends[at] !== undefined && !openGroups.has(group);
      if (!ends[at] && group !== null) openGroups.add(group);
      return sure;
    });
    const starts = new PrefixIndex(routes.map(({ match }) => startsOf(match)));

    routes.forEach((route, at) => {
      const shadowOf = (set: readonly Node[]): number => {
        const start = startsOf(set)[0]!;
        for (let wide = starts.next(start, 0); wide < at; wide = starts.next(start, wide + 1)) {
          const { group, match } = routes[wide]!;
          const sameGroup = group !== null && group === route.group;
          if (!(sameGroup || certain[wide]) || !covers(match, set)) continue;
          const changed = (between: Route, offset: number): boolean =>
            mayChange[wide + 1 + offset]! && (between.group === null || between.group !== route.group);
          if (takesAll(match) || !routes.slice(wide + 1, at).some(changed)) return wide;
        }
        return -1;
      };
      const shadows = casesOf(route.match).map(shadowOf);
      if (shadows.includes(-1)) return this.checkSteps(route);
      const by = [...new Set(shadows)].map((wide) => ends[wide] ?? routes[wide]!.steps[0]!);
      const answers = shadows.every((wide) => ends[wide]);
      for (const step of route.steps) this.shadowed.push({ route, step, by, answers });
    });
  }

  private checkSteps(route: Route): void {
    let end: Node | undefined;
    for (const step of route.steps) {
      if (end) this.shadowed.push({ route, step, by: [end], answers: true });
      else if (step.name !== "invoke") this.checkBlock(blockOf(step, this.plan) ?? []);
      end ??= this.answers(step) ? step : undefined;
    }
  }

  /** Whether the step never hands a request on. */
  private answers(step: Node): boolean {
    if (!this.answering.has(step)) this.answering.set(step, this.proveAnswers(step));
    return this.answering.get(step)!;
  }

  private proveAnswers(step: Node): boolean {
    const reply = dataOf(step, respond);
    if (reply) return reply.status === null || /^[2-9]\d\d$/.test(reply.status);
    const proxy = dataOf(step, reverseProxy) ?? dataOf(step, mount);
    if (proxy) return proxy.responses.every((rule) => !("routes" in rule));
    if (ALWAYS_ANSWER.has(step.name) || dataOf(step, fileServer)?.passThru === false) return true;
    const openGroups = new Set<string | null>();
    for (const { match, group, steps } of blockOf(step, this.plan) ?? []) {
      const ends = steps.some((inner) => this.answers(inner));
      if (ends && takesAll(match) && !openGroups.has(group)) return true;
      if (!ends && group !== null) openGroups.add(group);
    }
    return false;
  }
}

/** What the paths that a set takes start with; "" where that is not known. */
function startsOf(set: readonly Node[]): readonly string[] {
  const data = set.map((node) => dataOf(node, path)).find(Boolean);
  return (data && !takesAll(set) ? path.reach!(data)?.prefixes : null) ?? [""];
}

export function findShadowed(plan: Plan): Shadowed[] {
  const prover = new Prover(plan);
  for (const site of plan.sites) for (const { routes } of [site, ...site.errors]) prover.checkBlock(routes);
  for (const { routes } of plan.namedRoutes) prover.checkBlock(routes);
  return prover.shadowed;
}
