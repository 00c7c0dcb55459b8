// Reads Cache-Control (RFC 9111 5.2) and CDN-Cache-Control (RFC 9213).

import type { Fields } from "../http/fields.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";

/** By name in lower case. A directive without an argument has the empty text. */
export type Directives = ReadonlyMap<string, string>;

export const NO_DIRECTIVES: Directives = new Map();

const MEMBER = /(?:[^,"]|"(?:[^"\\]|\\.)*"?)+/g;
/** RFC 9111 1.2.2. */
const MAX_SECONDS = 2 ** 31;

/** Few distinct values are in use, and each comes again and again. */
const parsed = new BoundedMap<string, Directives>(256);

function parse(text: string): Directives {
  const known = parsed.get(text);
  if (known !== undefined) return known;
  const directives = new Map<string, string>();
  for (const member of text.match(MEMBER) ?? []) {
    const at = member.includes("=") ? member.indexOf("=") : member.length;
    const name = member.slice(0, at).trim().toLowerCase();
    const argument = member.slice(at + 1).trimEnd();
    // The first counts, but one that covers the whole answer is stricter than one that names fields.
    if (!directives.has(name) || argument === "") {
      directives.set(name, /^".*"$/.test(argument) ? argument.slice(1, -1) : argument);
    }
  }
  if (text.length <= 256) parsed.set(text, directives);
  return directives;
}

export function directivesOf(fields: Fields): Directives {
  return fields.has("cache-control") ? parse(fields.all("cache-control").join()) : NO_DIRECTIVES;
}

const KEY = "[a-z*][a-z0-9_.*-]*";
const ITEM = String.raw`(?:-?\d+(?:\.\d+)?|"(?:[^"\\]|\\["\\])*"|[A-Za-z*][\w!#$%&'*+.^|~:/-]*|\?[01])`;
const DICTIONARY_MEMBER = new RegExp(`^(${KEY})(?:=(${ITEM}))?(?:; *${KEY}(?:=${ITEM})?)*$`);
const TAKES_SECONDS = new Set(["max-age", "s-maxage", "stale-while-revalidate", "stale-if-error"]);

/** Null if the field is missing, or is no Structured Fields dictionary; then Cache-Control and Expires count. */
export function targetedDirectivesOf(fields: Fields): Directives | null {
  if (!fields.has("cdn-cache-control")) return null;
  const directives = new Map<string, string>();
  for (const member of fields.all("cdn-cache-control").join().match(MEMBER) ?? []) {
    const [, name, item = "?1"] = DICTIONARY_MEMBER.exec(member.trim()) ?? [];
    if (name === undefined || (TAKES_SECONDS.has(name) && !/^\d+$/.test(item))) return null;
    if (item !== "?0") directives.set(name, item === "?1" ? "" : item.replace(/^"|"$/g, ""));
  }
  return directives.size === 0 ? null : directives;
}

/** In milliseconds. What is no number of seconds counts as none at all. */
export function durationOf(text: string | undefined): number | undefined {
  return text === undefined ? undefined : /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) * 1000 : 0;
}

/** The members of a list of names, in lower case. */
export function namesIn(lines: readonly string[]): string[] {
  return lines.join().toLowerCase().split(",").map((name) => name.trim()).filter((name) => name !== "");
}
