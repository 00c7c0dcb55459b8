// Adds, sets, renames and deletes the pairs of a query.
// Each edit touches the pairs that it names. The others keep their spelling and their order.

import { escapeQueryValue } from "./escape.ts";
import { createPair, type Pair, readPair, splitQuery } from "./query.ts";

function spelledKey(pair: Pair): string {
  return pair.spelling.split("=", 1)[0]!;
}

function withValue(pair: Pair, value: string): Pair {
  return readPair(`${spelledKey(pair)}=${escapeQueryValue(value)}`);
}

/** Runs edits on a query. One that loses its last pair loses its "?" too. */
export function editQuery(query: string | null, edit: (pairs: readonly Pair[]) => readonly Pair[]): string | null {
  const edited = edit(splitQuery(query)).map((pair) => pair.spelling).join("&");
  return edited === "" && query !== "" ? null : edited;
}

export function addPair(pairs: readonly Pair[], key: string, value: string): readonly Pair[] {
  return [...pairs, createPair(key, value)];
}

export function deleteKey(pairs: readonly Pair[], key: string): readonly Pair[] {
  return pairs.filter((pair) => pair.key !== key);
}

/** The key's first pair takes the value, and its others go. */
export function setKey(pairs: readonly Pair[], key: string, value: string): readonly Pair[] {
  const first = pairs.findIndex((pair) => pair.key === key);
  if (first < 0) return addPair(pairs, key, value);
  return [...pairs.slice(0, first), withValue(pairs[first]!, value), ...deleteKey(pairs.slice(first), key)];
}

/** The renamed pairs take the place of any that had the new key. */
export function renameKey(pairs: readonly Pair[], from: string, to: string): readonly Pair[] {
  if (from === to || !pairs.some((pair) => pair.key === from)) return pairs;
  return deleteKey(pairs, to).map((pair) =>
    pair.key === from ? readPair(escapeQueryValue(to) + pair.spelling.slice(spelledKey(pair).length)) : pair
  );
}

/** Changes the decoded values of a key, or of all keys if it is "*". */
export function changeValues(pairs: readonly Pair[], key: string, change: (value: string) => string): readonly Pair[] {
  return pairs.map((pair) => {
    if (pair.spelling === "" || (key !== "*" && pair.key !== key)) return pair;
    const value = change(pair.value);
    return value === pair.value ? pair : withValue(pair, value);
  });
}
