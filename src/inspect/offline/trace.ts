// Records which routes and directives a simulated request passes, and what each one changes.

import type { ErrorRoute, Node, Plan, Route } from "../../config/plan.ts";
import { byName } from "../../config/vocabulary.ts";
import type { Test } from "../../graph/directive.ts";
import type { Exchange, Handler, Step } from "../../graph/exchange.ts";
import type { Tracer } from "../../graph/tracer.ts";
import type { Traits } from "../../graph/traits.ts";
import { after } from "../../http/reply.ts";
import { MATCHERS } from "../../matchers/registry.ts";
import { formatTarget } from "../../uri/target.ts";
import { traitsOf } from "../nodes.ts";
import type { Recorder, SentRequest, ServedFile } from "./fakes.ts";
import type { Probe } from "./probe.ts";

export interface Change {
  readonly part: "method" | "host" | "target";
  readonly from: string;
  readonly to: string;
}

export interface StepEvent {
  readonly kind: "ran";
  readonly depth: number;
  readonly node: Node;
  readonly traits: Traits;
  /** The matchers that let it run. */
  readonly match: readonly Node[];
  readonly changes: Change[];
}

export type Event =
  | StepEvent
  | { readonly kind: "skipped"; readonly depth: number; readonly route: Route; readonly failure: Failure }
  | { readonly kind: "excluded"; readonly depth: number; readonly route: Route; readonly by: Node }
  | { readonly kind: "sent"; readonly depth: number; readonly sent: SentRequest }
  | { readonly kind: "error"; readonly status: number; readonly message: string; readonly inside: readonly StepEvent[] }
  | { readonly kind: "error_route"; readonly route: ErrorRoute };

interface Failure {
  readonly matcher: Node;
  readonly value: string | null;
}

type State = Record<Change["part"], string>;

function stateOf({ method, host, target }: Exchange): State {
  return { method, host, target: formatTarget(target) };
}

/** What happened to one request. Its subrequests are not recorded. */
export class Trace implements Recorder {
  readonly events: Event[] = [];
  /** The steps that have begun, and have not handed the request on; outermost first. */
  inside: StepEvent[] = [];
  file: ServedFile | null = null;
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

  /** Attributes any change of method, host or target since the last call to the step that is running. */
  recordChanges(now: State = stateOf(this.exchange)): void {
    for (const part of ["method", "host", "target"] as const) {
      if (now[part] !== this.state[part]) {
        this.inside.at(-1)?.changes.push({ part, from: this.state[part], to: now[part] });
      }
    }
    this.state = now;
  }

  sent(sent: SentRequest): void {
    const { purpose, method, target } = sent.request;
    // A proxy's own rewrite changes only the upstream request, not the exchange, but is still shown as its change.
    if (purpose === "proxy") this.recordChanges({ ...this.state, method, target: formatTarget(target) });
    this.state = stateOf(this.exchange);
    this.events.push({ kind: "sent", depth: this.inside.length, sent });
  }

  served(served: ServedFile): void {
    this.file = served;
  }

  countFailure(): void {
    this.failures++;
  }

  /** Whether the error routes failed too. */
  get failedAgain(): boolean {
    return this.failures > 1;
  }

  /** Records the exchange's error, once. An error restores the original request; no step is credited with that change. */
  recordError(): void {
    const { error } = this.exchange;
    if (error === null || this.errorNoted) return;
    this.errorNoted = true;
    this.events.push({ kind: "error", status: error.status, message: error.message, inside: this.inside });
    this.inside = [];
    this.state = stateOf(this.exchange);
  }
}

const matchers = byName(MATCHERS);

/** A tracer that writes to the trace of the run that is under way. */
export class RecordingTracer implements Tracer {
  trace: Trace | null = null;
  private readonly routeOfStep = new Map<Node, { route: Route; siblings: readonly Route[] }>();

  /** With `brief`, routes that do not run are not recorded. */
  constructor(private readonly plan: Plan, readonly brief: boolean) {}

  matcher(node: Node, test: Test): Test {
    if (this.brief) return test;
    return (exchange) =>
      after(test(exchange), (matched) => {
        const trace = matched ? null : this.traceOf(exchange);
        if (trace) {
          trace.failure = { matcher: node, value: matchers.get(node.name)!.subject?.(node.data, exchange) ?? null };
        }
        return matched;
      });
  }

  route(route: Route, siblings: readonly Route[], test: Test): Test {
    for (const step of route.steps) this.routeOfStep.set(step, { route, siblings });
    return (exchange) => {
      const trace = this.traceOf(exchange);
      if (trace === null) return test(exchange);
      if (trace.without.size > 0 && route.steps.every((step) => trace.without.has(step))) return false;
      if (this.brief) return test(exchange);
      return after(test(exchange), (matched) => {
        if (!matched) {
          trace.events.push({ kind: "skipped", depth: trace.inside.length, route, failure: trace.failure! });
        }
        return matched;
      });
    };
  }

  step(node: Node, step: Step): Step {
    const traits = traitsOf(node, this.plan);
    // Each probe stands for a client's first request, so the ones before it must not count.
    const own: Step = traits.stateful ? (next) => next : step;
    return (next) => {
      const handler = own((exchange) => {
        this.leave(node, this.traceOf(exchange));
        return next(exchange);
      });
      return (exchange) => {
        const trace = this.traceOf(exchange);
        if (trace === null) return handler(exchange);
        if (trace.without.has(node)) return next(exchange);
        trace.recordChanges();
        const { match } = this.routeOfStep.get(node)!.route;
        const ran: StepEvent = { kind: "ran", depth: trace.inside.length, node, traits, match, changes: [] };
        trace.events.push(ran);
        trace.inside = [...trace.inside, ran];
        return handler(exchange);
      };
    };
  }

  errorRoute(route: ErrorRoute, handler: Handler): Handler {
    return (exchange) => {
      this.traceOf(exchange)?.recordError();
      this.traceOf(exchange)?.events.push({ kind: "error_route", route });
      return handler(exchange);
    };
  }

  unanswered(handler: Handler): Handler {
    return (exchange) => {
      const trace = this.traceOf(exchange);
      if (trace) trace.unanswered = true;
      return handler(exchange);
    };
  }

  private leave(node: Node, trace: Trace | null): void {
    if (trace === null) return;
    trace.recordChanges();
    trace.inside = trace.inside.slice(0, Math.max(0, trace.inside.findLastIndex((ran) => ran.node === node)));
    const { route, siblings } = this.routeOfStep.get(node)!;
    if (this.brief || route.group === null || route.steps.at(-1) !== node) return;
    for (const other of siblings.slice(siblings.indexOf(route) + 1)) {
      if (other.group !== route.group) continue;
      trace.events.push({ kind: "excluded", depth: trace.inside.length, route: other, by: route.steps[0]! });
    }
  }

  private traceOf(exchange: Exchange): Trace | null {
    return this.trace?.exchange === exchange ? this.trace : null;
  }
}
