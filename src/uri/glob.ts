// Matches a whole path against a glob, in which an escape may stand for itself.

import { foldCase, fromLosslessText, toLosslessText } from "./bytes.ts";
import { type Character, charactersOf } from "./characters.ts";

/** One step of a glob: a character that fits, or, for a star, any number of them. */
interface Token {
  readonly repeats: boolean;
  fits(character: Character): boolean;
}

export type Glob = readonly Token[];

const notSlash = (character: Character): boolean => character.decoded !== "/";

/** A star, "%*", "?", a class, or a run of characters to be taken as they are, perhaps after a backslash. */
const TOKEN = /%?\*|\?|\[(?:\\.|[^\]\\])+\]|\\.|(?:%[0-9a-f]{2})+|[^[\\]/gsuy;
const CLASS_RANGE = /\\?(.)(?:-\\?(.))?/gsu;

function classToken(body: string): Token {
  const negated = body.startsWith("^");
  const ranges = [...body.slice(negated ? 1 : 0).matchAll(CLASS_RANGE)]
    .map(([, low = "", high = low]) => [low.codePointAt(0)!, high.codePointAt(0)!] as const);
  return {
    repeats: false,
    fits({ decoded }: Character): boolean {
      const code = toLosslessText(decoded).codePointAt(0)!;
      return ranges.some(([low, high]) => low <= code && code <= high) !== negated;
    },
  };
}

function escapedTokens(escapes: string): Token[] {
  return charactersOf(escapes)
    .map((wanted) => ({ repeats: false, fits: ({ spelling }) => spelling.toLowerCase() === wanted.spelling }));
}

function literalToken(bytes: string): Token {
  return { repeats: false, fits: ({ decoded }) => decoded === bytes };
}

/**
 * Compiles a byte string in the syntax of Go's path.Match, where no wildcard crosses a slash. An escape asks for that
 * escape, and "%*" crosses escaped slashes. Null if a "[" is not closed, or it ends in a backslash.
 */
export function compileGlob(pattern: string): Glob | null {
  const text = toLosslessText(foldCase(pattern));
  const found = text.match(TOKEN) ?? [];
  if (found.join("") !== text) return null;
  return found.flatMap((token): Glob | Token => {
    if (token === "*") return { repeats: true, fits: notSlash };
    if (token === "%*") return { repeats: true, fits: ({ spelling }) => spelling !== "/" };
    if (token === "?") return { repeats: false, fits: notSlash };
    if (token.startsWith("[")) return classToken(token.slice(1, -1));
    if (token.startsWith("%") && token.length > 1) return escapedTokens(token);
    return literalToken(fromLosslessText(token.replace(/^\\/, "")));
  });
}

/**
 * Takes characters whose `decoded` is case-folded. It follows all ways through the glob at once, so the time is at most
 * the product of the two lengths.
 */
export function matchesGlob(glob: Glob, characters: Iterable<Character>): boolean {
  let reached = new Set<number>();
  function reach(position: number): void {
    reached.add(position);
    if (glob[position]?.repeats) reach(position + 1);
  }
  reach(0);
  for (const character of characters) {
    const before = reached;
    reached = new Set();
    for (const position of before) {
      const token = glob[position];
      if (token?.fits(character)) reach(token.repeats ? position : position + 1);
    }
    if (reached.size === 0) return false;
  }
  return reached.has(glob.length);
}

/** Whether a segment is the pieces with anything between them. Taking each as early as it can be loses no match. */
function fitsPieces(segment: string, pieces: readonly string[]): boolean {
  const [first, last] = [pieces[0]!, pieces.at(-1)!];
  if (pieces.length === 1) return segment === first;
  if (!segment.startsWith(first) || !segment.endsWith(last)) return false;
  let at = first.length;
  for (let index = 1; index < pieces.length - 1; index++) {
    const found = segment.indexOf(pieces[index]!, at);
    if (found < 0) return false;
    at = found + pieces[index]!.length;
  }
  return at <= segment.length - last.length;
}

/**
 * A test of a view against a glob of text and stars alone, as nearly all are; null for any other. It saves the walk
 * through every character, which costs milliseconds for each pattern on the longest path.
 */
export function compileStars(pattern: string): ((view: string) => boolean) | null {
  if (/[%?[\\]/.test(pattern)) return null;
  const wanted = pattern.split("/").map((segment) => segment.split("*"));
  return (view) => {
    const segments = view.split("/", wanted.length + 1);
    return segments.length === wanted.length && segments.every((segment, at) => fitsPieces(segment, wanted[at]!));
  };
}
