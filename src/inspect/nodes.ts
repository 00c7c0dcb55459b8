// Reads the nodes of a plan: their data, their directive's traits, and the routes that they hold.

import type { Node, Plan, Route } from "../config/plan.ts";
import type { Schema } from "../config/vocabulary.ts";
import { invoke, isRecursive } from "../directives/invoke.ts";

/** A node's data if the node is of that directive or matcher. */
export function dataOf<T>(node: Node, schema: Schema<T>): T | undefined {
  return node.name === schema.name ? node.data as T : undefined;
}

/** The block that a step runs the request through, if it has one: its own, or the named route that it invokes. */
export function blockOf(step: Node, plan: Plan): readonly Route[] | undefined {
  const invoked = dataOf(step, invoke)?.route;
  // A walk through a route that invokes itself would never end.
  if (invoked !== undefined && isRecursive(invoked, plan)) return undefined;
  if (invoked !== undefined) return plan.namedRoutes.find(({ name }) => name === invoked)?.routes;
  return (step.data as { routes?: readonly Route[] } | null)?.routes;
}
