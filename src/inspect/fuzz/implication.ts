// Proves that one matcher set takes every request that another takes. "No" means only that no proof was found.

import { type Node, planJson } from "../../config/plan.ts";
import { compileIpRanges, PRIVATE_RANGES } from "../../graph/ip_ranges.ts";
import { compilePattern } from "../../graph/pattern.ts";
import { clientIp, remoteIp } from "../../matchers/address.ts";
import { expression } from "../../matchers/expression.ts";
import { header } from "../../matchers/header.ts";
import { host } from "../../matchers/host.ts";
import { method } from "../../matchers/method.ts";
import { path } from "../../matchers/path.ts";
import { compilePathPattern } from "../../matchers/path_pattern.ts";
import { pathRegexp } from "../../matchers/path_regexp.ts";
import { query } from "../../matchers/query.ts";
import { charactersOfView } from "../../uri/characters.ts";
import { compileGlob, matchesGlob } from "../../uri/glob.ts";
import { dataOf } from "../nodes.ts";

/** Escapes, double slashes and placeholders each change how a pattern reads the path. */
const SPECIAL = /[%{]|\/\//;
const MAX_CASES = 256;

function coversPattern(wide: string, narrow: string): boolean {
  if (wide === narrow || wide === "*" || wide === "/*") return true;
  if (SPECIAL.test(wide) || SPECIAL.test(narrow)) return false;
  const [outer, inner] = [compilePathPattern(wide), compilePathPattern(narrow)];
  if (outer.kind === "prefix") return inner.start.startsWith(outer.start);
  if (outer.kind === "exact") return inner.kind === "exact" && inner.start === outer.start;
  if (outer.kind === "glob") {
    return inner.kind === "exact" && matchesGlob(compileGlob(wide) ?? [], charactersOfView(inner.start));
  }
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

function coversRange(wide: string, narrow: string): boolean {
  // With a placeholder, a zone or a mapped address, the lengths cannot be compared as written.
  if (/[{%]|::ffff:/i.test(wide + narrow)) return wide === narrow;
  const lengthOf = (range: string): number => Number(range.split("/")[1] ?? (range.includes(":") ? 128 : 32));
  return lengthOf(wide) <= lengthOf(narrow) && compileIpRanges([wide])(narrow.split("/")[0]!);
}

function rangesOf(node: Node): readonly string[] | undefined {
  return (dataOf(node, remoteIp) ?? dataOf(node, clientIp))?.ranges
    .flatMap((range) => range === "private_ranges" ? PRIVATE_RANGES : range);
}

/** For each field or query key that the matcher names, the values of which it wants one. */
function wantedValues(node: Node): Map<string, { readonly value: string | null }[]> {
  const fields = dataOf(node, header)?.fields.map(({ name, value }) => ({ key: name.toLowerCase(), value }));
  return Map.groupBy(fields ?? dataOf(node, query)?.pairs ?? [], ({ key }) => key);
}

function coversValues(wide: Node, narrow: Node): boolean {
  const [outer, inner] = [wantedValues(wide), wantedValues(narrow)];
  return outer.size > 0 &&
    [...outer].every(([key, allowed]) =>
      inner.get(key)?.every(({ value }) => allowed.some((one) => one.value === value || one.value === "*" && value))
    );
}

function comparable(node: Node): string {
  return planJson(node, { places: false }).replace(/"captureName":("[^"]*"|null)/g, "");
}

function coversNode(wide: Node, narrow: Node): boolean {
  if (wide.name !== narrow.name) return false;
  const all = <T>(pick: (node: Node) => readonly T[] | undefined, covers: (wide: T, narrow: T) => boolean): boolean =>
    pick(narrow)?.every((inner) => pick(wide)!.some((outer) => covers(outer, inner))) ?? false;
  return all((node) => dataOf(node, path)?.patterns, coversPattern) ||
    all((node) => dataOf(node, host)?.hosts, coversHost) ||
    all((node) => dataOf(node, method)?.methods, (outer, inner) => outer === inner) ||
    all(rangesOf, coversRange) || coversValues(wide, narrow) || comparable(wide) === comparable(narrow);
}

function pathNode({ at }: Node, pattern: string): Node {
  return { name: path.name, at, data: { patterns: [pattern] } };
}

/** The same set, with plain matchers in place of an expression or a regular expression that says no more. */
export function simplified(set: readonly Node[]): readonly Node[] {
  return set.flatMap((node) => {
    const { program = "", calls = [] } = dataOf(node, expression) ?? {};
    if (/^matcher\(req, \d+\)(?: && matcher\(req, \d+\))*$/.test(program)) return simplified(calls.flat());
    const [, text, exact] = /^\(\?i\)\^(\/[\w/-]*)(?:\.\*|(\$))?$/.exec(dataOf(node, pathRegexp)?.pattern ?? "") ?? [];
    if (text !== undefined && !SPECIAL.test(text)) return pathNode(node, exact ? text : `${text}*`);
    // What a regular expression starts with follows from it, so the set may say that too.
    const prefix = node.name === pathRegexp.name ? compilePattern(dataOf(node, pathRegexp)!.pattern).prefix : "";
    return prefix === "" || SPECIAL.test(prefix) ? node : [node, pathNode(node, `${prefix}*`)];
  });
}

export function takesAll(set: readonly Node[]): boolean {
  return set.every((node) => dataOf(node, path)?.patterns.some((pattern) => pattern === "*" || pattern === "/*"));
}

export function covers(wide: readonly Node[], narrow: readonly Node[]): boolean {
  return wide.every((outer) => takesAll([outer]) || narrow.some((inner) => coversNode(outer, inner)));
}

function patternsExclude(one: string, other: string): boolean {
  if (SPECIAL.test(one) || SPECIAL.test(other)) return false;
  const [a, b] = [compilePathPattern(one), compilePathPattern(other)];
  const mayLeadTo = (short: typeof a, long: typeof a): boolean =>
    short.kind === "exact" ? long.start === short.start : long.start.startsWith(short.start);
  return !mayLeadTo(a, b) && !mayLeadTo(b, a);
}

/** Whether no path meets both sets. */
export function excludes(one: readonly Node[], other: readonly Node[]): boolean {
  const listsOf = (set: readonly Node[]): string[][] =>
    set.flatMap((node) => node.name === path.name ? [dataOf(node, path)!.patterns] : []);
  return listsOf(one).some((ours) =>
    listsOf(other).some((theirs) => ours.every((a) => theirs.every((b) => patternsExclude(a, b))))
  );
}

function alternativesOf(node: Node): Node[] {
  return dataOf(node, path)?.patterns.map((pattern) => pathNode(node, pattern)) ??
    dataOf(node, method)?.methods.map((name) => ({ ...node, data: { methods: [name] } })) ??
    dataOf(node, host)?.hosts.map((name) => ({ ...node, data: { hosts: [name] } })) ?? [node];
}

/** A set with several paths, methods or hosts, as one set for each choice: different routes may shadow them. */
export function casesOf(set: readonly Node[]): (readonly Node[])[] {
  return set.reduce<Node[][]>((cases, node) => {
    const alternatives = alternativesOf(node);
    const choices = cases.length * alternatives.length > MAX_CASES ? [node] : alternatives;
    return cases.flatMap((chosen) => choices.map((choice) => [...chosen, choice]));
  }, [[]]);
}
