// The values of a template, modelled on Go's. A template reaches only what is listed here, never a JavaScript property.

import type { MaybePromise } from "../http/reply.ts";
import { toBytes } from "../uri/bytes.ts";

/** A bigint is an int, a number a float64, and a string a byte string. Undefined is a missing key of a map. */
export type Datum = undefined | null | boolean | bigint | number | string | List | Dictionary | Struct;
export type List = readonly Datum[];
export type Dictionary = Map<string, Datum>;

export const TEMPLATE_LIMITS = {
  /** In bytes: of a template or another file, and of any text that it makes. */
  source: 4 << 20,
  text: 16 << 20,
  markdown: 1 << 20,
  items: 250_000,
  /** Of blocks, parentheses, calls of templates, includes, and nested data. */
  depth: 100,
  steps: 2_000_000,
  /** In bytes: all that a request's functions have made. */
  memory: 128 << 20,
  files: 1000,
  /** In milliseconds of work, without waits. */
  time: 5000,
} as const;

/** Each letter stands for a parameter: string, int, float, bool, list, dictionary, time, any. A star repeats the last. */
export type Signature = string;

export interface Callable {
  readonly signature: Signature;
  run(...args: never[]): MaybePromise<Datum>;
}

export type Functions = Readonly<Record<string, Callable>>;

export function callable(signature: Signature, run: Callable["run"]): Callable {
  return { signature, run };
}

/** A field, or a method. A function without a signature is a field that is worked out when it is read. */
export type Member = Datum | Callable | (() => Datum);

/** A Go value with fields and methods. */
export class Struct {
  /** `underlying` is what a named type stands on, as a Month does on an int. */
  constructor(
    readonly type: string,
    private readonly members: Readonly<Record<string, Member>>,
    readonly underlying?: Datum,
  ) {}

  has(name: string): boolean {
    return Object.hasOwn(this.members, name);
  }

  member(name: string): Datum | Callable {
    const member = this.has(name) ? this.members[name] : undefined;
    return typeof member === "function" ? member() : member;
  }

  /** The values of those members that are no methods. */
  fields(): [string, Datum][] {
    return Object.entries(this.members).filter((entry): entry is [string, Datum] =>
      typeof entry[1] !== "function" && !isCallable(entry[1])
    );
  }
}

/** A map whose missing keys give "", or an empty list. */
export class TypedMap extends Map<string, Datum> {
  constructor(entries: Iterable<readonly [string, Datum]>, readonly zero: Datum) {
    super(entries);
  }
}

export function isCallable(member: Member): member is Callable {
  return typeof member === "object" && member !== null && Object.hasOwn(member, "signature");
}

export function isList(value: Datum): value is List {
  return Array.isArray(value);
}

export function isNil(value: Datum): value is null | undefined {
  return value === null || value === undefined;
}

export function unwrap(value: Datum): Datum {
  return value instanceof Struct ? value.underlying ?? value : value;
}

export function lookUpKey(map: Dictionary, key: string): Datum {
  return map.has(key) || !(map instanceof TypedMap) ? map.get(key) : map.zero;
}

export function sortedKeys(map: Dictionary): string[] {
  return [...map.keys()].sort();
}

export function isTrue(given: Datum): boolean {
  const value = unwrap(given);
  return isList(value)
    ? value.length > 0
    : value instanceof Map
    ? value.size > 0
    : Boolean(value) || Number.isNaN(value);
}

export function typeName(value: Datum): string {
  if (isNil(value)) return "<nil>";
  if (value instanceof Struct) return value.type;
  if (typeof value === "object") return isList(value) ? "[]interface {}" : "map[string]interface {}";
  return typeof value === "bigint"
    ? "int"
    : typeof value === "number"
    ? "float64"
    : typeof value === "string"
    ? "string"
    : "bool";
}

/** To be asked before a text or a list of this size is made. */
export function checkSize(
  size: number | bigint,
  limit: "text" | "items" | "depth" | "markdown" | "source" = "text",
): void {
  if (size > TEMPLATE_LIMITS[limit]) throw new Error(`the limit on ${limit}, ${TEMPLATE_LIMITS[limit]}, is exceeded`);
}

/** Joins parts as they are made, and stops at the limit. Data can hold itself, or one list very many times. */
export function joinBounded<T>(items: Iterable<T>, separator: string, spell: (item: T) => string): string {
  let text: string | null = null;
  for (const item of items) checkSize((text = text === null ? spell(item) : text + separator + spell(item)).length);
  return text ?? "";
}

/** From parsed JSON, YAML or TOML. */
export function fromPlain(value: unknown, other: (value: unknown) => Datum, depth = 0): Datum {
  checkSize(depth, "depth");
  if (typeof value === "string") return toBytes(value);
  if (typeof value !== "object" || value === null) return value as Datum;
  if (value instanceof Date) return other(value);
  if (Array.isArray(value)) return value.map((item) => fromPlain(item, other, depth + 1));
  return new Map(Object.entries(value).map(([key, item]) => [toBytes(key), fromPlain(item, other, depth + 1)]));
}
