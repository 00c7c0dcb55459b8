// Compares a path character by character, however each is escaped.

import { foldCase, MULTIBYTE } from "./bytes.ts";
import { decodePath } from "./view.ts";

/** One character of a path, however it was spelled: "é" may be two bytes, two escapes, or one of each. */
export interface Character {
  readonly spelling: string;
  readonly decoded: string;
}

const CHARACTER = new RegExp(`${MULTIBYTE.source}|[^]`, "g");

export function charactersOf(path: string): Character[] {
  let at = 0;
  return (decodePath(path).match(CHARACTER) ?? []).map((decoded) => {
    const start = at;
    for (let count = 0; count < decoded.length; count++) at += startsEscape(path, at) ? 3 : 1;
    return { spelling: path.slice(start, at), decoded };
  });
}

/** The same for text that is decoded already, in which a "%" starts no escape. */
export function charactersOfView(view: string): Character[] {
  return (view.match(CHARACTER) ?? []).map((decoded) => ({ spelling: decoded, decoded }));
}

function startsEscape(path: string, at: number): boolean {
  return path[at] === "%" && /^[0-9A-Fa-f]{2}/.test(path.slice(at + 1, at + 3));
}

export function isEscaped(character: Character): boolean {
  return character.spelling !== character.decoded;
}

export function spell(characters: readonly Character[]): string {
  return characters.map((character) => character.spelling).join("");
}

/** Whether a path's character is the one that a pattern asks for. */
export type Comparison = (wanted: Character, found: Character) => boolean;

/** Decoded, except where the pattern has an escape: that asks for the same escape, in either case. */
export const sameDecoded: Comparison = (wanted, found) =>
  wanted.decoded === found.decoded && (!isEscaped(wanted) || wanted.spelling.length === found.spelling.length);

export const sameFolded: Comparison = (wanted, found) =>
  isEscaped(wanted) ? sameDecoded(wanted, found) : foldCase(wanted.decoded) === foldCase(found.decoded);

export function occursAt(
  characters: readonly Character[],
  at: number,
  pattern: readonly Character[],
  same: Comparison,
): boolean {
  if (at < 0 || at + pattern.length > characters.length) return false;
  return pattern.every((wanted, index) => same(wanted, characters[at + index]!));
}
