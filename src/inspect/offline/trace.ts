import type { ErrorRoute, Node, Route } from "../../config/plan.ts";
import { byName } from "../../config/vocabulary.ts";
import { rateLimit } from "../../directives/rate_limit.ts";
import { MATCHERS } from "../../matchers/registry.ts";
import type { Test } from "../../graph/directive.ts";
import type { Exchange, Handler, Step } from "../../graph/exchange.ts";
import type { Tracer } from "../../graph/tracer.ts";
import { after } from "../../http/reply.ts";
import { formatTarget } from "../../uri/target.ts";
import type { Probe } from "./probe.ts";
import type { Sent, Served, Witness } from "./fakes.ts";

export interface Change {
  readonly part: "method" | "host" | "target";
  readonly from: string;
  readonly to: string;
}

export interface Ran {
  readonly kind: "ran";
  readonly depth: number;
  readonly node: Node;
  /** The matchers that let it run. */
  readonly match: readonly Node[];
  readonly changes: Change[];
}

export type Event =
  | Ran
  | { readonly kind: "skipped"; readonly depth: number; readonly route: Route; readonly failure: Failure }
  | { readonly kind: "excluded"; readonly depth: number; readonly route: Route; readonly by: Node }
  | { readonly kind: "sent"; readonly depth: number; readonly sent: Sent }
  | { readonly kind: "error"; readonly status: number; readonly message: string; readonly inside: readonly Ran[] }
  | { readonly kind: "error_route"; readonly route: ErrorRoute };

interface Failure {
  readonly matcher: Node;
  readonly value: string | null;
}

type State = Record<Change["part"], string>;

function stateOf({ method, host, target }: Exchange): State {
  return { method, host, target: formatTarget(target) };
}

/** What happened to one request. Its subrequests leave no marks here. */
export class Trail implements Witness {
  readonly events: Event[] = [];
  /** The steps that have begun, and have not handed the request on; outermost first. */
  inside: Ran[] = [];
  file: Served | null = null;
  unanswered = false;
  /** The matcher that failed last. */
  failure: Failure | null = null;
  private state: State;
  private errorNoted = false;
  private failures = 0;

  /** The steps in `without` are passed over, as if they were not in the config. */
  constructor(readonly probe: Probe, readonly exchange: Exchange, readonly without: ReadonlySet<Node>) {
    this.state = stateOf(exchange);
  }

  /** Puts what has changed since the last look down to the step that is running. */
  look(now: State = stateOf(this.exchange)): void {
    for (const part of ["method", "host", "target"] as const) {
      if (now[part] !== this.state[part]) {
        this.inside.at(-1)?.changes.push({ part, from: this.state[part], to: now[part] });
      }
    }
    this.state = now;
  }

  sent(sent: Sent): void {
    const { purpose, method, target } = sent.request;
    // What is asked of the upstream alone shows as this step's change, though the exchange keeps its own target.
    if (purpose === "proxy") this.look({ ...this.state, method, target: formatTarget(target) });
    this.state = stateOf(this.exchange);
    this.events.push({ kind: "sent", depth: this.inside.length, sent });
  }

  served(served: Served): void {
    this.file = served;
  }

  countFailure(): void {
    this.failures++;
  }

  /** Whether the error routes failed too. */
  get failedAgain(): boolean {
    return this.failures > 1;
  }

  /** An error puts the original request back, which is no step's doing. */
  noteError(): void {
    const { error } = this.exchange;
    if (error === null || this.errorNoted) return;
    this.errorNoted = true;
    this.events.push({ kind: "error", status: error.status, message: error.message, inside: this.inside });
    this.inside = [];
    this.state = stateOf(this.exchange);
  }
}

const matchers = byName(MATCHERS);

/** A tracer that writes to the trail of the run that is under way. */
export class TrailTracer implements Tracer {
  trail: Trail | null = null;
  private readonly homes = new Map<Node, { route: Route; siblings: readonly Route[] }>();

  /** A brief one notes nothing of the routes that do not run. */
  constructor(readonly brief: boolean) {}

  matcher(node: Node, test: Test): Test {
    if (this.brief) return test;
    return (exchange) =>
      after(test(exchange), (matched) => {
        const trail = matched ? null : this.trailOf(exchange);
        if (trail) {
          trail.failure = { matcher: node, value: matchers.get(node.name)!.subject?.(node.data, exchange) ?? null };
        }
        return matched;
      });
  }

  route(route: Route, siblings: readonly Route[], test: Test): Test {
    for (const step of route.steps) this.homes.set(step, { route, siblings });
    return (exchange) => {
      const trail = this.trailOf(exchange);
      if (trail === null) return test(exchange);
      if (trail.without.size > 0 && route.steps.every((step) => trail.without.has(step))) return false;
      if (this.brief) return test(exchange);
      return after(test(exchange), (matched) => {
        if (!matched) {
          trail.events.push({ kind: "skipped", depth: trail.inside.length, route, failure: trail.failure! });
        }
        return matched;
      });
    };
  }

  step(node: Node, step: Step): Step {
    // Each probe stands for a client's first request, so the ones before it must not count.
    const own: Step = node.name === rateLimit.name ? (next) => next : step;
    return (next) => {
      const handler = own((exchange) => {
        this.leave(node, this.trailOf(exchange));
        return next(exchange);
      });
      return (exchange) => {
        const trail = this.trailOf(exchange);
        if (trail === null) return handler(exchange);
        if (trail.without.has(node)) return next(exchange);
        trail.look();
        const { match } = this.homes.get(node)!.route;
        const ran: Ran = { kind: "ran", depth: trail.inside.length, node, match, changes: [] };
        trail.events.push(ran);
        trail.inside = [...trail.inside, ran];
        return handler(exchange);
      };
    };
  }

  errorRoute(route: ErrorRoute, handler: Handler): Handler {
    return (exchange) => {
      this.trailOf(exchange)?.noteError();
      this.trailOf(exchange)?.events.push({ kind: "error_route", route });
      return handler(exchange);
    };
  }

  unanswered(handler: Handler): Handler {
    return (exchange) => {
      const trail = this.trailOf(exchange);
      if (trail) trail.unanswered = true;
      return handler(exchange);
    };
  }

  private leave(node: Node, trail: Trail | null): void {
    if (trail === null) return;
    trail.look();
    trail.inside = trail.inside.slice(0, Math.max(0, trail.inside.findLastIndex((ran) => ran.node === node)));
    const { route, siblings } = this.homes.get(node)!;
    if (this.brief || route.group === null || route.steps.at(-1) !== node) return;
    for (const other of siblings.slice(siblings.indexOf(route) + 1)) {
      if (other.group !== route.group) continue;
      trail.events.push({ kind: "excluded", depth: trail.inside.length, route: other, by: route.steps[0]! });
    }
  }

  private trailOf(exchange: Exchange): Trail | null {
    return this.trail?.exchange === exchange ? this.trail : null;
  }
}
