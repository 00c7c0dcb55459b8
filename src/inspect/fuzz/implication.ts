// Whether one matcher set takes every request that another takes. "No" means only that it could not be proved.

import { type Node, planJson } from "../../config/plan.ts";
import { host } from "../../matchers/host.ts";
import { method } from "../../matchers/method.ts";
import { path } from "../../matchers/path.ts";
import { compilePathPattern } from "../../matchers/path_pattern.ts";
import { dataOf } from "./blocks.ts";

/** Escapes, double slashes and placeholders each change how a pattern reads the path. */
const SPECIAL = /[%{]|\/\//;

function coversPattern(wide: string, narrow: string): boolean {
  if (wide === narrow || wide === "*" || wide === "/*") return true;
  if (SPECIAL.test(wide) || SPECIAL.test(narrow)) return false;
  const [outer, inner] = [compilePathPattern(wide), compilePathPattern(narrow)];
  if (outer.kind === "prefix") return inner.start.startsWith(outer.start);
  if (outer.kind === "exact") return inner.kind === "exact" && inner.start === outer.start;
  const text = wide.replaceAll("*", "").toLowerCase();
  if (inner.kind === "glob" || inner.kind === "faulty") return false;
  if (outer.kind === "infix") return narrow.replaceAll("*", "").toLowerCase().includes(text);
  return outer.kind === "suffix" && narrow.toLowerCase().endsWith(text);
}

function coversHost(wide: string, narrow: string): boolean {
  const [outer, inner] = [wide, narrow].map((name) => name.toLowerCase().split("."));
  if (wide.includes("{") || narrow.includes("{")) return wide === narrow;
  return outer!.length === inner!.length && outer!.every((label, at) => label === "*" || label === inner![at]);
}

function sameness(node: Node): string {
  return planJson(node, { places: false }).replace(/"captureName":("[^"]*"|null)/g, "");
}

function coversNode(wide: Node, narrow: Node): boolean {
  if (wide.name !== narrow.name) return false;
  const all = <T>(pick: (node: Node) => readonly T[] | undefined, covers: (wide: T, narrow: T) => boolean): boolean =>
    pick(narrow)?.every((inner) => pick(wide)!.some((outer) => covers(outer, inner))) ?? false;
  return all((node) => dataOf(node, path)?.patterns, coversPattern) ||
    all((node) => dataOf(node, host)?.hosts, coversHost) ||
    all((node) => dataOf(node, method)?.methods, (outer, inner) => outer === inner) ||
    sameness(wide) === sameness(narrow);
}

export function takesAll(set: readonly Node[]): boolean {
  return set.every((node) => dataOf(node, path)?.patterns.some((pattern) => pattern === "*" || pattern === "/*"));
}

export function covers(wide: readonly Node[], narrow: readonly Node[]): boolean {
  return wide.every((outer) => takesAll([outer]) || narrow.some((inner) => coversNode(outer, inner)));
}

/** A set with several path patterns, as one set for each: different routes may shadow them. */
export function casesOf(set: readonly Node[]): (readonly Node[])[] {
  const index = set.findIndex((node) => node.name === path.name);
  if (index < 0) return [set];
  const node = set[index]!;
  return dataOf(node, path)!.patterns.map((pattern) => set.with(index, { ...node, data: { patterns: [pattern] } }));
}
