import type { Node, Plan } from "../config/plan.ts";
import type { Exchange } from "../graph/exchange.ts";
import { toBytes } from "../uri/bytes.ts";
import { cleanPath } from "../uri/clean.ts";
import { escapePathText } from "../uri/escape.ts";
import { rooted } from "../uri/target.ts";
import { decodePath } from "../uri/view.ts";
import { perSite } from "./per_site.ts";

/** It bounds the search. */
const MAX_OUTER_PREFIX = 1024;

function prefixStrippedBy({ name, data }: Node): string {
  const { prefix = "", op, text = "" } = data as { prefix?: string; op?: string; text?: string };
  return name === "handle_path" ? prefix : op === "strip_prefix" ? text : "";
}

function fold(path: string): string {
  return decodePath(path).toLowerCase();
}

/** Each prefix that these lines strip: from how it is compared to how it is spelled. */
function prefixesIn(nodes: readonly Node[]): Map<string, string> {
  const spellings = nodes.filter(({ name }) => name === "handle_path" || name === "uri")
    .map((node) => rooted(prefixStrippedBy(node)).replace(/\/+$/, ""))
    .filter((prefix) => prefix !== "" && !/\{|\/\//.test(prefix))
    .map((prefix) => escapePathText(toBytes(prefix)));
  return new Map(spellings.map((spelling) => [fold(spelling), spelling]));
}

/** Spells a folded path as a row of these prefixes. Empty if it is none. */
function spellWith(prefixes: ReadonlyMap<string, string>, path: string): string {
  const reached = new Map([[0, ""]]);
  for (const [at, spelled] of reached) {
    for (const [folded, spelling] of prefixes) {
      if (path.startsWith(folded, at)) reached.set(at + folded.length, spelled + spelling);
    }
  }
  return reached.get(path.length) ?? "";
}

/**
 * Gives what `handle_path` and `uri strip_prefix` have taken off a request's path. That goes into redirects and cookies,
 * so it is the config's own text: what any other rewrite has removed is the client's to choose, and does not count.
 */
export function compileOuterPrefix(plan: Plan): (exchange: Exchange) => string {
  const prefixesFor = perSite(plan, prefixesIn);
  return (exchange) => {
    const { requested, target } = exchange;
    if (requested.path === target.path) return "";
    const [whole, rest] = [cleanPath(requested.path, true), cleanPath(target.path, true)];
    // A path that was all prefix has become "/".
    const outer = whole.endsWith(rest) ? whole.slice(0, -rest.length) : rest === "/" ? whole : "";
    return outer.length > MAX_OUTER_PREFIX ? "" : spellWith(prefixesFor(exchange), fold(outer));
  };
}
