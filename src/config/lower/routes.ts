// Lowers a block of directives into routes.

import { likelyCause } from "../diagnostics/likely_cause.ts";
import { describeUnknown } from "../diagnostics/unknown_name.ts";
import type { Line } from "../document.ts";
import type { Route } from "../plan.ts";
import { readLine } from "../schema/read_line.ts";
import { attempt, REFUSED } from "../schema/refusal.ts";
import type { DirectiveSchema } from "../vocabulary.ts";
import { arrange, type Entry, type MatcherSet } from "./arrange.ts";
import type { Loading, LoadScope } from "./load_scope.ts";
import { ANY_REQUEST, defineMatchers, isMatcherToken, pathSet, resolveToken } from "./matchers.ts";

export function isMatcherDefinition(line: Line): boolean {
  return line.name.text.startsWith("@");
}

/** Whether the line's first argument is its matcher. */
export function hasMatcherToken(schema: DirectiveSchema, line: Line): boolean {
  if (schema.matcher === "none" || !line.args[0] || !isMatcherToken(line.args[0].text)) return false;
  return schema.matcher !== "unless-alone" || line.args.length > 1 || line.args[0].text.startsWith("@");
}

/** Lowers a block of directives. A line that fails is reported and left out. */
export function lowerRoutes(lines: readonly Line[], order: "sorted" | "written", outer: LoadScope): Route[] {
  const scope = defineMatchers(lines.filter(isMatcherDefinition), outer);
  const entries: Entry[] = [];
  lines.forEach((line, index) => {
    if (isMatcherDefinition(line)) return;
    const earlier = scope.loading.diagnostics.length;
    attempt(() => entries.push(lowerDirective(line, scope.with({ place: line.name.place, index }))));
    addCause(line, earlier, scope.loading);
  });
  return arrange(entries, scope.loading.unsorted ? "written" : order);
}

/** Gives the first complaint about a line's own words the hint of a likely typo, if there is one. */
function addCause(line: Line, from: number, { directives, diagnostics }: Loading): void {
  const schema = directives.get(line.name.text);
  const first = diagnostics[from];
  // Other warnings know their cause.
  const misread = first !== undefined && (first.severity === "error" || /^(expected|too many) /.test(first.message));
  if (!schema || !misread || !line.args.some((word) => word.place === first.place)) return;
  const hint = likelyCause(line, schema.matcher !== "none");
  if (hint !== undefined) diagnostics[from] = { ...first, hint };
}

function lowerDirective(line: Line, scope: LoadScope): Entry {
  const schema = scope.loading.directives.get(line.name.text) ?? refuseName(line, scope);
  const token = hasMatcherToken(schema, line) ? line.args[0]! : null;
  let match: MatcherSet = ANY_REQUEST;
  const matched = token === null || attempt(() => match = resolveToken(token, scope));
  const slip = token?.text.startsWith("/")
    ? `"${token.text}" starts with a slash, so it was taken for a path matcher; ` +
      `if it is an argument, write ${line.name.text} * ${line.args.map((word) => word.raw).join(" ")}`
    : undefined;
  const data = readLine(schema.syntax, token ? { ...line, args: line.args.slice(1) } : line, scope, slip);
  if (!matched) throw REFUSED;
  const claim = schema.claims?.(data);
  if (claim) match = pathSet(claim.paths, claim.sortPath, scope.at((line.args[0] ?? line.name).place));
  const kind = schema.sortsAs ?? schema.name;
  return { kind, rank: scope.loading.order.indexOf(kind), match, step: { name: schema.name, at: scope.place, data } };
}

function refuseName(line: Line, scope: LoadScope): never {
  const { directives, siteSettings, options } = scope.loading;
  const name = line.name.text;
  if (siteSettings.has(name)) {
    const parent = scope.within.at(-1) ?? "a named route";
    scope.fail(`"${name}" applies to a whole site, and cannot stand in ${parent}`, "move it to the site's own block");
  }
  if (options.has(name)) {
    scope.fail(`"${name}" is a global option, not a directive`, "move it to a block without an address, at the top");
  }
  return scope.refuse(describeUnknown("directive", line, [...directives.keys(), ...siteSettings.keys()]));
}
