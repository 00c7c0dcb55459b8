import type { Exchange } from "../graph/exchange.ts";
import { formatValue } from "../graph/placeholders/placeholder.ts";
import { compileTemplate, type Part } from "../graph/placeholders/template.ts";
import { foldCase } from "../uri/bytes.ts";
import { type Character, charactersOf, charactersOfView } from "../uri/characters.ts";
import { cleanPath } from "../uri/clean.ts";
import { compileGlob, matchesGlob } from "../uri/glob.ts";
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

function* foldedCharacters(path: string): Generator<Character> {
  for (const { spelling, decoded } of charactersOf(path)) yield { spelling, decoded: foldCase(decoded) };
}

/** `written` is the pattern without what placeholders gave, which alone decides how the path is read. */
function compileTest(pattern: string, kind: Kind, written: string): ((path: string) => boolean) | null {
  const merge = !written.includes("//");
  const view = merge ? foldedView : (path: string): string => foldCase(cleanView(path, false));
  const folded = foldCase(pattern);
  if (kind === "exact") return (path) => view(path) === folded;
  if (kind !== "glob") {
    const text = folded.slice(kind === "prefix" ? 0 : 1, kind === "suffix" ? undefined : -1);
    if (kind === "prefix") return (path) => view(path).startsWith(text);
    return kind === "suffix" ? (path) => view(path).endsWith(text) : (path) => view(path).includes(text);
  }
  const glob = compileGlob(pattern);
  if (glob === null) return null;
  if (written.includes("%")) return (path) => matchesGlob(glob, foldedCharacters(cleanPath(path, merge)));
  // Its plain start and end rule out most paths, which saves splitting them.
  const start = startOf(pattern, kind);
  const end = folded.split(/[*?\]\\]/).at(-1)!;
  return (path) => {
    const seen = view(path);
    return seen.startsWith(start) && seen.endsWith(end) && matchesGlob(glob, charactersOfView(seen));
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
