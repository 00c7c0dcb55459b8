// Reads the nodes of a plan: their data, their directive's traits, and the routes that they hold.

import type { Node, Plan } from "../config/plan.ts";
import type { Schema } from "../config/vocabulary.ts";
import { REGISTRY } from "../directives/registry.ts";
import { type Traits, traitsOfLine } from "../graph/traits.ts";

/** A node's data if the node is of that directive or matcher. */
export function dataOf<T>(node: Node, schema: Schema<T>): T | undefined {
  return node.name === schema.name ? node.data as T : undefined;
}

const known = new WeakMap<Node, Traits>();

/** `step` must be a directive's node, and not a matcher's. */
export function traitsOf(step: Node, plan: Plan): Traits {
  if (!known.has(step)) {
    known.set(step, traitsOfLine(REGISTRY.directives.find(({ name }) => name === step.name)!, step.data, plan));
  }
  return known.get(step)!;
}
