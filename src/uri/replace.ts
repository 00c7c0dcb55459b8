// Replaces text in a path or a query, for `uri replace`.

import { type Character, charactersOf, type Comparison, occursAt, sameDecoded } from "./characters.ts";
import { cleanPath } from "./clean.ts";
import { rooted } from "./target.ts";

/** What `uri replace` looks for. */
export interface Search {
  readonly text: string;
  readonly characters: readonly Character[];
}

/** A client may give both the places and what goes into them, so a result could have the square of a request's size. */
export const MAX_REPLACED_LENGTH = 1024 * 1024;

/** Takes a byte string. */
export function compileSearch(text: string): Search {
  return { text, characters: charactersOf(text) };
}

/** In a query "&" and "%26" differ in meaning, so only the case of an escape may vary. */
const sameSpelling: Comparison = (wanted, found) =>
  wanted.decoded === found.decoded && wanted.spelling.length === found.spelling.length;

/** It gives up once the result is over the limit, which the caller must refuse. */
function replace(text: string, search: Search, replacement: string, limit: number, same: Comparison): string {
  // Text without an escape can hold the search in one spelling only, which saves splitting it.
  if (search.text === "" || (!text.includes("%") && !text.includes(search.text))) return text;
  const characters = charactersOf(text);
  let result = "";
  for (let at = 0, count = 0; at < characters.length && result.length <= MAX_REPLACED_LENGTH;) {
    if (count < limit && occursAt(characters, at, search.characters, same)) {
      result += replacement;
      at += search.characters.length;
      count++;
    } else result += characters[at++]!.spelling;
  }
  return result;
}

/** Cleans the path, then replaces up to `limit` occurrences, compared decoded, by text that is fit for a path. */
export function replaceInPath(path: string, search: Search, replacement: string, limit: number): string {
  return rooted(replace(cleanPath(path, !search.text.includes("//")), search, replacement, limit, sameDecoded));
}

/** Replaces up to `limit` occurrences, compared as spelled. It never cuts into an escape. */
export function replaceInQuery(query: string, search: Search, replacement: string, limit: number): string {
  return replace(query, search, replacement, limit, sameSpelling);
}
