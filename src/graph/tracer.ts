// The hooks through which `explain` and `fuzz` watch a request.

import type { ErrorRoute, Node, Route } from "../config/plan.ts";
import type { Test } from "./directive.ts";
import type { Handler, Step } from "./exchange.ts";

/** Wraps the parts of a graph while it is compiled, to watch them run. A graph that serves has none. */
export interface Tracer {
  /** It has no need to see the routes that do not run, so the index may pass them over. */
  readonly brief?: boolean;
  /** One matcher, wherever it stands. */
  matcher(node: Node, test: Test): Test;
  /** The whole matcher set of a route, among its siblings. */
  route(route: Route, siblings: readonly Route[], test: Test): Test;
  step(node: Node, step: Step): Step;
  errorRoute(route: ErrorRoute, handler: Handler): Handler;
  /** What a request meets when nothing has answered it. */
  unanswered(handler: Handler): Handler;
}
