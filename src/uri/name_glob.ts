// Go's filepath.Match, one name at a time: `*`, `?`, `[a-z]`, `[^a-z]` and `\` to escape. Patterns and names are byte
// strings, compared by character.

import { toText } from "./bytes.ts";

export type NameTest = (name: string) => boolean;

type Element = "*" | ((code: number) => boolean);

const SPECIAL = /[*?[\\]/g;
const ESCAPE = /\\(.)/gs;

/** A pattern that matches just this text. */
export function escapeGlob(text: string): string {
  return text.replace(SPECIAL, "\\$&");
}

/** The one text that a pattern matches, or null if it has a wildcard. */
export function literalOf(pattern: string): string | null {
  if (pattern.search(SPECIAL) < 0) return pattern;
  return /[*?[]/.test(pattern.replace(ESCAPE, "")) ? null : pattern.replace(ESCAPE, "$1");
}

/** False for a pattern with an unclosed or empty `[`, or a last `\`. Such a one matches nothing. */
export function isValidGlob(pattern: string): boolean {
  return parse(pattern) !== null;
}

export function compileNameGlob(pattern: string): NameTest {
  const literal = literalOf(pattern);
  if (literal !== null) return (name) => name === literal;
  const elements = parse(pattern);
  return (name) => elements !== null && matches(elements, Array.from(toText(name), codeOf));
}

function codeOf(character: string): number {
  return character.codePointAt(0)!;
}

function parse(pattern: string): Element[] | null {
  const rest = Array.from(toText(pattern)).reverse();
  const elements: Element[] = [];
  while (rest.length > 0) {
    const element = takeElement(rest);
    if (element === null) return null;
    elements.push(element);
  }
  return elements;
}

/** `rest` holds the pattern's characters, the next one last. */
function takeElement(rest: string[]): Element | null {
  if (take(rest, "*")) return "*";
  if (take(rest, "?")) return () => true;
  if (take(rest, "[")) return takeClass(rest);
  const wanted = takeCode(rest);
  return wanted === null ? null : (code) => code === wanted;
}

function takeClass(rest: string[]): Element | null {
  const negated = take(rest, "^");
  const spans: (readonly [low: number, high: number])[] = [];
  while (!take(rest, "]")) {
    const low = takeCode(rest);
    const high = take(rest, "-") ? takeCode(rest) : low;
    if (low === null || high === null) return null;
    spans.push([low, high]);
  }
  return spans.length === 0 ? null : (code) => spans.some(([low, high]) => low <= code && code <= high) !== negated;
}

function takeCode(rest: string[]): number | null {
  take(rest, "\\");
  const character = rest.pop();
  return character === undefined ? null : codeOf(character);
}

function take(rest: string[], character: string): boolean {
  return rest.at(-1) === character && rest.pop() !== undefined;
}

/** Goes back only to the last star, which keeps the work to the product of the two lengths. */
function matches(elements: readonly Element[], codes: readonly number[]): boolean {
  let next = 0;
  let star = -1;
  let starAt = 0;
  for (let at = 0; at < codes.length;) {
    const element = elements[next];
    if (element === "*") {
      star = next++;
      starAt = at;
    } else if (element?.(codes[at]!)) {
      next++;
      at++;
    } else if (star >= 0) {
      next = star + 1;
      at = ++starAt;
    } else return false;
  }
  while (elements[next] === "*") next++;
  return next === elements.length;
}
