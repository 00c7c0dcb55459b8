// Reads the pairs of a query.

import { escapeQueryValue } from "./escape.ts";
import { rememberLast } from "./remember.ts";
import { decodePath } from "./view.ts";

/** What stands between two ampersands. The key and the value are decoded. */
export interface Pair {
  readonly spelling: string;
  readonly key: string;
  readonly value: string;
}

/** Parsers disagree on a broken escape, and on whether ";" parts pairs. */
const AMBIGUOUS = /;|%(?![0-9A-Fa-f]{2})/;

export const isAmbiguousQuery: (query: string) => boolean = rememberLast((query) => AMBIGUOUS.test(query));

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

const readablePairs = rememberLast((query) =>
  splitQuery(query).filter(({ spelling }) => spelling !== "" && !AMBIGUOUS.test(spelling))
);
const pairsByKey = rememberLast((query) => Map.groupBy(readablePairs(query), ({ key }) => key));

/** The pairs that can be read in one way only. */
export function queryPairs(query: string | null): readonly Pair[] {
  return readablePairs(query ?? "");
}

/** The decoded values of a decoded key, in their order. */
export function queryValues(query: string | null, key: string): string[] {
  return pairsByKey(query ?? "").get(key)?.map((pair) => pair.value) ?? [];
}
