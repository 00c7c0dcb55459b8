// Lists a site's directives with their surroundings, which is what the rules of advice reason about.

import type { Node, Plan, Route } from "../../config/plan.ts";
import type { Traits } from "../../graph/traits.ts";
import { path } from "../../matchers/path.ts";
import { rooted } from "../../uri/target.ts";
import { dataOf, traitsOf } from "../nodes.ts";

export interface SiteLine {
  readonly step: Node;
  readonly traits: Traits;
  readonly route: Route;
  /** The routes of its block. */
  readonly siblings: readonly Route[];
  /** What the blocks around it have taken off the path. */
  readonly stripped: string;
  /** The traits of the line, and of every line in its block. */
  readonly all: readonly Traits[];
}

/** A named route counts each time it is invoked, so the walk has a bound. */
const MAX_LINES = 50_000;

export function linesOf(routes: readonly Route[], plan: Plan): SiteLine[] {
  const lines: SiteLine[] = [];
  function walk(siblings: readonly Route[], stripped: string): Traits[] {
    return siblings.flatMap((route) =>
      route.steps.flatMap((step) => {
        if (lines.length >= MAX_LINES) return [];
        const traits = traitsOf(step, plan);
        const all = [traits];
        lines.push({ step, traits, route, siblings, stripped, all });
        for (const inner of walk(traits.routes ?? [], stripped + prefixOf(traits))) all.push(inner);
        return all;
      })
    );
  }
  walk(routes, "");
  return lines;
}

/** What a line takes off the path, without a last slash. */
export function prefixOf({ pathEdits }: Traits): string {
  const text = pathEdits?.find(({ kind }) => kind === "prefix")?.text;
  return text === undefined ? "" : rooted(text).replace(/\/$/, "");
}

export function patternsOf({ match }: Route): string[] {
  return match.flatMap((node) => dataOf(node, path)?.patterns ?? []);
}

export function serves({ all }: SiteLine): boolean {
  return all.some((traits) => traits.serves !== undefined);
}

export function guards({ all }: SiteLine): boolean {
  return all.some((traits) => traits.guards !== undefined);
}

export function asksLogin({ guards }: Traits): boolean {
  return guards === "password" || guards === "auth server";
}

export function literally(text: string): string {
  return text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
}

/** Replaces a whole word of a line. */
export function replacing(word: string, by: string): (line: string) => string {
  return (line) =>
    line.replace(new RegExp(`(?<=\\s)${literally(word)}(?=\\s|$)`), () => by).replace(/(?<=\S) +/g, " ").trimEnd();
}
