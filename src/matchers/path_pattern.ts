// Compiles one pattern of the `path` matcher.

import type { Exchange } from "../graph/exchange.ts";
import { formatValue } from "../graph/placeholders/placeholder.ts";
import { compileTemplate, type Part } from "../graph/placeholders/template.ts";
import { foldCase } from "../uri/bytes.ts";
import { type Character, charactersOf, charactersOfView } from "../uri/characters.ts";
import { cleanPath } from "../uri/clean.ts";
import { compileGlob, compileStars, matchesGlob } from "../uri/glob.ts";
import { rememberLast } from "../uri/remember.ts";
import { cleanView, foldedView } from "../uri/view.ts";

/** One pattern of the `path` matcher. */
export interface PathPattern {
  /** A star at either end, or both, crosses slashes if the pattern has no other. In a glob none does. */
  readonly kind: "exact" | "prefix" | "suffix" | "infix" | "glob" | "faulty";
  /** What the folded view of every path that matches starts with; often all that is known is "". */
  readonly start: string;
  readonly readsBody: boolean;
  test(exchange: Exchange): boolean;
}

type Kind = PathPattern["kind"];

function kindOf(pattern: string): Kind {
  if (pattern.includes("%")) return "glob";
  if (/^[^*]*\*$/.test(pattern)) return "prefix";
  if (/^\*[^*]*$/.test(pattern)) return "suffix";
  if (/^\*[^*]*\*$/.test(pattern)) return "infix";
  return /[*?[\\]/.test(pattern) ? "glob" : "exact";
}

function startOf(pattern: string, kind: Kind): string {
  if (pattern.includes("//") || pattern.includes("%")) return "";
  return foldCase(pattern.split(kind === "glob" ? /[*?[\\]/ : "*", 1)[0]!);
}

function readings(merge: boolean): { view(path: string): string; spelled(path: string): Spelled } {
  return {
    view: merge ? foldedView : rememberLast((path) => foldCase(cleanView(path, false))),
    spelled: rememberLast((path) => {
      const characters = charactersOf(cleanPath(path, merge))
        .map(({ spelling, decoded }) => ({ spelling, decoded: foldCase(decoded) }));
      return { characters, text: characters.map(({ decoded }) => decoded).join("") };
    }),
  };
}

/** A cleaned path in lower case, for a glob that minds its escapes. */
interface Spelled {
  readonly characters: readonly Character[];
  readonly text: string;
}

const [MERGED, UNMERGED] = [readings(true), readings(false)];
const viewCharacters = rememberLast(charactersOfView);

/** `written` is the pattern without what placeholders gave, which alone decides how the path is read. */
function compileTest(pattern: string, kind: Kind, written: string): ((path: string) => boolean) | null {
  const { view, spelled } = written.includes("//") ? UNMERGED : MERGED;
  const folded = foldCase(pattern);
  if (kind === "exact") return (path) => view(path) === folded;
  if (kind !== "glob") {
    const text = folded.slice(kind === "prefix" ? 0 : 1, kind === "suffix" ? undefined : -1);
    if (kind === "prefix") return (path) => view(path).startsWith(text);
    return kind === "suffix" ? (path) => view(path).endsWith(text) : (path) => view(path).includes(text);
  }
  const glob = compileGlob(pattern);
  if (glob === null) return null;
  const stars = compileStars(folded);
  if (stars !== null) return (path) => stars(view(path));
  // Its plain end rules out most paths, which saves walking through them.
  const end = folded.split(/[*?\]\\]|%[0-9a-f]{2}/).at(-1)!;
  if (written.includes("%")) {
    return (path) => spelled(path).text.endsWith(end) && matchesGlob(glob, spelled(path).characters);
  }
  const start = startOf(pattern, kind);
  return (path) => {
    const seen = view(path);
    return seen.startsWith(start) && seen.endsWith(end) && matchesGlob(glob, viewCharacters(seen));
  };
}

/** What a placeholder gives is text: a star in it is no wildcard. */
function fill(parts: readonly Part[], kind: Kind, exchange: Exchange): string {
  return parts.map((part) => {
    if (typeof part === "string") return part;
    const text = formatValue(part.read(exchange));
    return kind === "glob" ? text.replace(/[*?[\\%]/g, "\\$&") : text;
  }).join("");
}

export function compilePathPattern(text: string): PathPattern {
  const { constant, parts, readsBody } = compileTemplate(text);
  const written = parts.map((part) => typeof part === "string" ? part : "x").join("");
  const kind = kindOf(written);
  const test = compileTest(written, kind, written);
  if (test === null) return { kind: "faulty", start: "", readsBody, test: () => false };
  if (constant !== null) {
    return {
      kind,
      start: startOf(constant, kind),
      readsBody,
      test: ({ target }) => test(target.path),
    };
  }
  return {
    kind,
    start: "",
    readsBody,
    test: (exchange) => compileTest(fill(parts, kind, exchange), kind, written)?.(exchange.target.path) ?? false,
  };
}
