// Works out, from the other lines of a request's site, what a proxy must know about them.

import { stepsIn } from "../config/plan.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileFieldEdits, type FieldEdit } from "../graph/field_edits.ts";
import { compileFieldProtection } from "../graph/field_protection.ts";
import type { Traits } from "../graph/traits.ts";
import { amendEnding } from "../http/amend_ending.ts";
import type { Body } from "../http/body.ts";
import { toBytes } from "../uri/bytes.ts";
import { cleanPath } from "../uri/clean.ts";
import { escapePathText } from "../uri/escape.ts";
import { rooted } from "../uri/target.ts";
import { decodePath } from "../uri/view.ts";

/** Works something out from all lines that a request's site can run. Few requests ask, so it is done at the first. */
function perSite<T>({ plan, traitsOf }: Context, derive: (lines: readonly Traits[]) => T): (exchange: Exchange) => T {
  const known = new Map<unknown, T>();
  return ({ site }) => {
    if (!known.has(site)) {
      known.set(
        site,
        derive([...stepsIn([site?.plan ?? plan.sites, site?.followedBy, plan.namedRoutes])].map(traitsOf)),
      );
    }
    return known.get(site)!;
  };
}

/** It bounds the search. */
const MAX_OUTER_PREFIX = 1024;

function fold(path: string): string {
  return decodePath(path).toLowerCase();
}

/** Each prefix that these lines strip: from how it is compared to how it is spelled. */
function prefixesIn(lines: readonly Traits[]): Map<string, string> {
  const spellings = lines.flatMap(({ pathEdits = [], serves }) => serves === undefined ? pathEdits : [])
    .filter(({ kind }) => kind === "prefix")
    .map(({ text }) => rooted(text).replace(/\/+$/, ""))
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
export function compileOuterPrefix(context: Context): (exchange: Exchange) => string {
  const prefixesFor = perSite(context, prefixesIn);
  return (exchange) => {
    const { requested, target } = exchange;
    if (requested.path === target.path) return "";
    const [whole, rest] = [cleanPath(requested.path, true), cleanPath(target.path, true)];
    // A path that was all prefix has become "/".
    const outer = whole.endsWith(rest) ? whole.slice(0, -rest.length) : rest === "/" ? whole : "";
    return outer.length > MAX_OUTER_PREFIX ? "" : spellWith(prefixesFor(exchange), fold(outer));
  };
}

/** Some upstreams merge a request's trailers into its head, which would let a client set these after all. */
const WRITTEN_BY_PROXY = ["X-Forwarded-*", "Via", "Proxy-Authorization"];

function namesIn(edits: Traits["requestEdits"] = []): string[] {
  return edits.flatMap(({ op, name }) => op === "replace" && name === "*" ? [] : name);
}

/** Takes out of a body's trailers, in any spelling, each field that the proxy or the site sets or removes. */
export function compileTrailerGuard(
  headerUp: readonly FieldEdit[],
  context: Context,
): (body: Body, exchange: Exchange) => Body {
  const rulesFor = perSite(context, (lines) => {
    const names = [...WRITTEN_BY_PROXY, ...namesIn(headerUp), ...lines.flatMap((line) => namesIn(line.requestEdits))];
    const removals = names.map((name) => ({ op: "delete", name } as const));
    return { editor: compileFieldEdits(removals), claim: compileFieldProtection(removals) };
  });
  return (body, exchange) =>
    amendEnding(body, (sink) => ({
      end(trailers): void {
        if (trailers !== null) {
          const { editor, claim } = rulesFor(exchange);
          editor.apply(trailers, exchange);
          claim(trailers);
        }
        sink.end(trailers);
      },
      fail: (error) => sink.fail(error),
    }));
}

/** The request fields to which the proxy or the site gives a value, in lower case. */
export function compileWrittenFields(
  headerUp: readonly FieldEdit[],
  context: Context,
): (exchange: Exchange) => ReadonlySet<string> {
  return perSite(context, (lines) => {
    const edits = [...headerUp, ...lines.flatMap(({ requestEdits = [] }) => requestEdits)];
    return new Set(edits.filter(({ op }) => op !== "delete").map(({ name }) => name.toLowerCase()));
  });
}
