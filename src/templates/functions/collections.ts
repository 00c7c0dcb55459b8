// Sprig's functions for lists, dictionaries, defaults and types.

import { toText } from "../../uri/bytes.ts";
import { printValue, sprintf } from "../format.ts";
import {
  type Callable,
  callable,
  checkSize,
  type Datum,
  type Dictionary,
  type Functions,
  isList,
  isNil,
  isTrue,
  type List,
  sortedKeys,
  Struct,
  typeName,
  unwrap,
} from "../values.ts";
import { integerOf } from "./numbers.ts";

/** The same for values that are deeply equal. */
function identityOf(value: Datum): string {
  return `${typeName(value)} ${sprintf("%#v", value)}`;
}

function kindOf(given: Datum): string {
  const value = unwrap(given);
  return isNil(value)
    ? "invalid"
    : isList(value)
    ? "slice"
    : value instanceof Map
    ? "map"
    : value instanceof Struct
    ? "struct"
    : typeName(value);
}

function slice(given: Datum, ...bounds: Datum[]): Datum {
  if (typeof given !== "string" && !isList(given)) throw new Error(`cannot slice ${typeName(given)}`);
  if (given.length === 0 && isList(given)) return null;
  const [start = 0, end = given.length] = bounds.map((bound) => Number(integerOf(bound)));
  if (start < 0 || start > end || end > given.length) throw new Error("slice bounds out of range");
  return given.slice(start, end);
}

function chunks(size: bigint, items: List): List {
  if (size < 1n) throw new Error("the size must be 1 or more");
  return Array.from(
    { length: Math.ceil(items.length / Number(size)) },
    (_, index) => items.slice(index * Number(size), (index + 1) * Number(size)),
  );
}

function concat(...lists: List[]): List {
  checkSize(lists.reduce((sum, { length }) => sum + length, 0), "items");
  return ([] as List).concat(...lists);
}

/** `work` counts the parts, as one list may be held very many times. */
function copyOf(value: Datum, depth = 0, work = { parts: 0 }): Datum {
  checkSize(depth, "depth");
  checkSize(++work.parts, "items");
  if (isList(value)) return value.map((item) => copyOf(item, depth + 1, work));
  return value instanceof Map ? new Map([...value].map(([key, item]) => [key, copyOf(item, depth + 1, work)])) : value;
}

function merging(overwrites: boolean): Callable {
  function merge(into: Dictionary, from: Dictionary, depth: number, work: { parts: number }): Dictionary {
    checkSize(depth, "depth");
    for (const [key, value] of [...from]) {
      checkSize(++work.parts, "items");
      const own = into.get(key);
      if (own instanceof Map && value instanceof Map) merge(own, value, depth + 1, work);
      else if (overwrites || !isTrue(own)) into.set(key, value);
    }
    return into;
  }
  return callable("dd*", (...all: Dictionary[]) => all.reduce((into, from) => merge(into, from, 0, { parts: 0 })));
}

function dig(...args: Datum[]): Datum {
  if (args.length < 3) throw new Error("it needs keys, a default and a dictionary");
  let value = args.at(-1);
  for (const key of args.slice(0, -2)) {
    if (!(value instanceof Map) || typeof key !== "string") throw new Error("it needs strings and dictionaries");
    if (!value.has(key)) return args.at(-2);
    value = value.get(key);
  }
  return value;
}

function without(items: List, ...unwanted: Datum[]): List {
  const identities = new Set(unwanted.map(identityOf));
  return items.filter((item) => !identities.has(identityOf(item)));
}

const list = callable("a*", (...items: Datum[]) => items);
const append = callable("la", (items: List, item: Datum) => [...items, item]);

export const COLLECTION_FUNCTIONS: Functions = {
  list,
  tuple: list,
  append,
  push: append,
  prepend: callable("la", (items: List, item: Datum) => [item, ...items]),
  concat: callable("l*", concat),
  first: callable("l", (items: List) => items[0]),
  last: callable("l", (items: List) => items.at(-1)),
  rest: callable("l", (items: List) => items.slice(1)),
  initial: callable("l", (items: List) => items.slice(0, -1)),
  reverse: callable("l", (items: List) => items.toReversed()),
  compact: callable("l", (items: List) => items.filter(isTrue)),
  uniq: callable("l", (items: List) => [...new Map(items.map((item) => [identityOf(item), item])).values()]),
  without: callable("la*", without),
  has: callable("aa", (needle: Datum, items: Datum) => isList(items) && without(items, needle).length < items.length),
  slice: callable("aa*", slice),
  chunk: callable("il", chunks),
  dict: callable(
    "a*",
    (...pairs: Datum[]) =>
      new Map(
        pairs.flatMap((key, index) =>
          index % 2 === 0 ? [[printValue(key), index + 1 < pairs.length ? pairs[index + 1] : ""] as const] : []
        ),
      ),
  ),
  get: callable("ds", (map: Dictionary, key: string) => map.has(key) ? map.get(key) : ""),
  set: callable(
    "dsa",
    (map: Dictionary, key: string, value: Datum) => (checkSize(map.size, "items"), map.set(key, value)),
  ),
  unset: callable("ds", (map: Dictionary, key: string) => (map.delete(key), map)),
  hasKey: callable("ds", (map: Dictionary, key: string) => map.has(key)),
  keys: callable("d*", (...maps: Dictionary[]) => concat(...maps.map(sortedKeys))),
  values: callable("d", (map: Dictionary) => sortedKeys(map).map((key) => map.get(key))),
  pluck: callable(
    "sd*",
    (key: string, ...maps: Dictionary[]) => maps.filter((map) => map.has(key)).map((map) => map.get(key)),
  ),
  pick: callable(
    "ds*",
    (map: Dictionary, ...keys: string[]) => new Map([...map].filter(([key]) => keys.includes(key))),
  ),
  omit: callable(
    "ds*",
    (map: Dictionary, ...keys: string[]) => new Map([...map].filter(([key]) => !keys.includes(key))),
  ),
  merge: merging(false),
  mergeOverwrite: merging(true),
  dig: callable("a*", dig),
  deepCopy: callable("a", (value: Datum) => copyOf(value)),
  deepEqual: callable("aa", (one: Datum, other: Datum) => identityOf(one) === identityOf(other)),
  default: callable("aa*", (fallback: Datum, given?: Datum) => isTrue(given) ? given : fallback),
  empty: callable("a", (value: Datum) => !isTrue(value)),
  coalesce: callable("a*", (...values: Datum[]) => values.find(isTrue)),
  all: callable("a*", (...values: Datum[]) => values.every(isTrue)),
  any: callable("a*", (...values: Datum[]) => values.some(isTrue)),
  ternary: callable("aab", (yes: Datum, no: Datum, holds: boolean) => holds ? yes : no),
  typeOf: callable("a", typeName),
  typeIs: callable("sa", (name: string, value: Datum) => typeName(value) === name),
  typeIsLike: callable(
    "sa",
    (name: string, value: Datum) => typeName(value).replace("*", "") === name.replace("*", ""),
  ),
  kindOf: callable("a", kindOf),
  kindIs: callable("sa", (name: string, value: Datum) => kindOf(value) === name),
  fail: callable("s", (message: string) => {
    throw new Error(toText(message));
  }),
};
