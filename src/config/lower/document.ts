// Turns a document into a plan. This step is called lowering.

import { parseSiteAddress } from "../addresses.ts";
import { CORE_OPTIONS, CORE_SITE_SETTINGS, handleErrors, type Move, order } from "../core_settings.ts";
import { describeUnknown } from "../diagnostics/unknown_name.ts";
import type { Diagnostic, Document, Line, Word } from "../document.ts";
import { type ErrorRoute, formatPlace, type NamedRoute, type Node, type Plan, type Site } from "../plan.ts";
import { readLine } from "../schema/read_line.ts";
import { attempt } from "../schema/refusal.ts";
import { byName, nodesOf, type Setting, type Vocabulary } from "../vocabulary.ts";
import { type Environment, type Loading, LoadScope } from "./load_scope.ts";
import { defineMatchers, impliedLine, lowerMatchers } from "./matchers.ts";
import { isMatcherDefinition, lowerRoutes } from "./routes.ts";
import { type AddressedSite, lowerServers } from "./servers.ts";
import { stableSort } from "./stable_sort.ts";

/** Where there are errors, the plan lacks the lines that failed. */
export function lowerDocument(
  document: Document,
  vocabulary: Vocabulary,
  env: Environment,
  unsorted: boolean = false,
): { plan: Plan; diagnostics: Diagnostic[] } {
  const loading: Loading = {
    directives: byName(vocabulary.directives),
    matchers: byName(vocabulary.matchers),
    siteSettings: byName([...CORE_SITE_SETTINGS, ...vocabulary.siteSettings]),
    options: byName([...CORE_OPTIONS, ...vocabulary.options]),
    order: vocabulary.directives.map((directive) => directive.name),
    unsorted,
    env,
    diagnostics: [],
    checks: [],
    lowerRoutes,
    lowerMatchers,
  };
  const scope = new LoadScope(loading, { file: "", line: 1, column: 1, length: 0, via: null });
  const options = lowerSettings(document.globals, loading.options, scope);
  for (const { data } of nodesOf(options, order)) attempt(() => moveDirective(data, scope));
  const namedRoutes = lowerNamedRoutes(document, scope);
  const sites = document.sites.map((site) => lowerSite(site.addresses, site.lines, scope));
  const servers = lowerServers(sites.map(([, addressed]) => addressed), options, scope);
  const plan = { options, servers, sites: sites.map(([site]) => site), namedRoutes, files: document.files };
  if (!loading.diagnostics.some((diagnostic) => diagnostic.severity === "error")) {
    for (const check of loading.checks) attempt(() => check(plan));
  }
  return { plan, diagnostics: loading.diagnostics };
}

function lowerSettings(lines: readonly Line[], known: ReadonlyMap<string, Setting>, outer: LoadScope): Node[] {
  const nodes: Node[] = [];
  const seen = new Set<Setting>();
  lines.forEach((line, index) =>
    attempt(() => {
      const scope = outer.with({ place: line.name.place, index });
      const setting = known.get(line.name.text) ?? refuseOption(line, scope);
      if (seen.has(setting) && !setting.repeats) scope.warn(`"${setting.name}" is set again`, "this line wins");
      seen.add(setting);
      nodes.push({ name: setting.name, at: scope.place, data: readLine(setting.syntax, line, scope) });
    })
  );
  return nodes;
}

function refuseOption(line: Line, scope: LoadScope): never {
  const { directives, siteSettings, options } = scope.loading;
  if (directives.has(line.name.text) || siteSettings.has(line.name.text)) {
    const hint = "a block without an address holds the global options; a site's block has its address before the {";
    scope.fail(`"${line.name.text}" is a directive, not a global option`, hint);
  }
  return scope.refuse(describeUnknown("option", line, [...options.keys()]));
}

function moveDirective(move: Move, scope: LoadScope): void {
  const { directives, order } = scope.loading;
  const nameOf = ({ value, at }: Move["directive"]): string =>
    directives.get(value)?.name ??
      scope.refuse(describeUnknown("directive", impliedLine(value, [], at), [...directives.keys()]));
  const name = nameOf(move.directive);
  const other = move.other && nameOf(move.other);
  if (other === name) scope.at(move.other!.at).fail(`"${name}" cannot be placed beside itself`);
  const sortsAs = directives.get(name)!.sortsAs;
  if (sortsAs) scope.at(move.directive.at).warn(`moving "${name}" has no effect`, `it runs wherever "${sortsAs}" does`);
  order.splice(order.indexOf(name), 1);
  const beside = order.indexOf(other ?? "");
  order.splice({ first: 0, last: order.length, before: beside, after: beside + 1 }[move.position], 0, name);
}

function lowerNamedRoutes(document: Document, outer: LoadScope): NamedRoute[] {
  const named = new Map<string, NamedRoute>();
  for (const { name, lines } of document.namedRoutes) {
    const scope = outer.at(name.place);
    const routes = lowerRoutes(lines, "sorted", scope);
    const twin = named.get(name.text);
    if (twin) {
      scope.warn(`the route "${name.text}" is defined twice`, `this replaces the one at ${formatPlace(twin.at)}`);
    }
    named.set(name.text, { name: name.text, at: name.place, routes });
  }
  return [...named.values()];
}

function lowerSite(
  words: readonly Word[],
  lines: readonly Line[],
  outer: LoadScope,
): [Site, AddressedSite] {
  const addresses: AddressedSite["addresses"][number][] = [];
  if (attempt(() => words[0] && checkIsAddress(words[0], outer))) {
    for (const word of words) {
      attempt(() => addresses.push({ word, address: parseSiteAddress(word.text, outer.at(word.place)) }));
    }
  } else lines = [];
  const scope = defineMatchers(lines.filter(isMatcherDefinition), outer);
  const { siteSettings } = scope.loading;
  const isSetting = (line: Line): boolean => siteSettings.has(line.name.text);
  const all = lowerSettings(lines.filter(isSetting), siteSettings, scope);
  const routes = lowerRoutes(lines.filter((line) => !isSetting(line) && !isMatcherDefinition(line)), "sorted", scope);
  const errors = nodesOf(all, handleErrors).map(({ at, data }): ErrorRoute => ({ at, ...data }));
  // Caddy's comparison, which puts blocks with statuses first and turns the written order of the others round.
  stableSort(errors, (a, b) => a.statuses.length > 0 || b.statuses.length === 0);
  const settings = all.filter((node) => node.name !== handleErrors.name);
  const at = words[0]?.place ?? lines[0]?.name.place ?? outer.place;
  return [{ at, addresses: words.map((word) => word.text), settings, routes, errors }, { addresses, settings }];
}

function checkIsAddress({ text, place }: Word, scope: LoadScope): void {
  const { directives, siteSettings, options } = scope.loading;
  if (directives.has(text) || siteSettings.has(text)) {
    scope.at(place).fail(`"${text}" is a directive, but a site needs an address first`, "put it inside a site's block");
  }
  if (options.has(text)) {
    const hint = "put it in a block without an address, at the top";
    scope.at(place).warn(`"${text}" is a global option, but here it is taken for a site's address`, hint);
  }
}
