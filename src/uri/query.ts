import { escapeQueryValue } from "./escape.ts";
import { decodePath } from "./view.ts";

/** What stands between two ampersands. The key and the value are decoded. */
export interface Pair {
  readonly spelling: string;
  readonly key: string;
  readonly value: string;
}

/** Parsers disagree on a broken escape, and on whether ";" parts pairs. */
const AMBIGUOUS = /;|%(?![0-9A-Fa-f]{2})/;

export function isAmbiguousQuery(query: string): boolean {
  return AMBIGUOUS.test(query);
}

function decode(text: string): string {
  return decodePath(text.replaceAll("+", " "));
}

export function readPair(spelling: string): Pair {
  const equals = spelling.indexOf("=");
  if (equals < 0) return { spelling, key: decode(spelling), value: "" };
  return { spelling, key: decode(spelling.slice(0, equals)), value: decode(spelling.slice(equals + 1)) };
}

export function createPair(key: string, value: string): Pair {
  return { spelling: `${escapeQueryValue(key)}=${escapeQueryValue(value)}`, key, value };
}

/** Every pair, even an empty or ambiguous one, so that their spellings join to the query again. */
export function splitQuery(query: string | null): Pair[] {
  return query === null || query === "" ? [] : query.split("&").map(readPair);
}

let lastQuery: string | null = null;
let lastPairs: readonly Pair[] = [];

/** The pairs that can be read in one way only. */
export function queryPairs(query: string | null): readonly Pair[] {
  // Each matcher and placeholder that a request meets asks about the same query, which is then split once.
  if (query !== lastQuery) {
    lastPairs = splitQuery(query).filter(({ spelling }) => spelling !== "" && !isAmbiguousQuery(spelling));
    lastQuery = query;
  }
  return lastPairs;
}

/** The decoded values of a decoded key, in their order. */
export function queryValues(query: string | null, key: string): string[] {
  return queryPairs(query).filter((pair) => pair.key === key).map((pair) => pair.value);
}
