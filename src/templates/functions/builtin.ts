// The functions that Go's text/template has by itself.

import { toBytes, toText } from "../../uri/bytes.ts";
import { escapeQueryValue } from "../../uri/escape.ts";
import { printValue, sprint, sprintf } from "../format.ts";
import {
  type Callable,
  callable,
  type Datum,
  type Functions,
  isList,
  isNil,
  isTrue,
  joinBounded,
  lookUpKey,
  Struct,
  typeName,
  unwrap,
} from "../values.ts";

function isEqual(first: Datum, second: Datum): boolean {
  const [one, other] = [unwrap(first), unwrap(second)];
  if (isNil(one) || isNil(other)) return isNil(one) && isNil(other);
  if (one instanceof Struct && other instanceof Struct) return printValue(one) === printValue(other);
  if (typeof one === "object" || typeof one !== typeof other) throw new Error("incompatible types for comparison");
  return one === other;
}

function isLess(first: Datum, second: Datum): boolean {
  const [one, other] = [unwrap(first), unwrap(second)];
  if (typeof one !== typeof other || !["string", "number", "bigint"].includes(typeof one)) {
    throw new Error("incompatible types for comparison");
  }
  return one! < other!;
}

function itemOf(given: Datum, key: Datum): Datum {
  const value = unwrap(given);
  if (value instanceof Map && typeof key === "string") return lookUpKey(value, key);
  if ((typeof value !== "string" && !isList(value)) || typeof key !== "bigint") {
    throw new Error(`can't index ${typeName(value)} by ${typeName(key)}`);
  }
  if (key < 0n || key >= value.length) throw new Error(`index out of range: ${key}`);
  return typeof value === "string" ? BigInt(value.charCodeAt(Number(key))) : value[Number(key)];
}

function lengthOf(given: Datum): bigint {
  const value = unwrap(given);
  if (typeof value === "string" || isList(value)) return BigInt(value.length);
  if (value instanceof Map) return BigInt(value.size);
  throw new Error(`len of type ${typeName(value)}`);
}

function escaping(escape: (text: string) => string): Callable {
  return callable("a*", (...values: Datum[]) => escape(sprint(...values.map((value) => value ?? "<no value>"))));
}

const HTML_ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&#34;",
  "'": "&#39;",
  "\0": toBytes("\ufffd"),
};

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"'\0]/g, (character) => HTML_ESCAPES[character]!);
}

function escapeScript(text: string): string {
  return toBytes(
    toText(text).replace(
      /[\\'"<>&=]|[^\p{L}\p{M}\p{N}\p{P}\p{S} \x7f]/gu,
      (character) =>
        /[\\'"]/.test(character)
          ? `\\${character}`
          : `\\u${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}`,
    ),
  );
}

export const BUILTIN_FUNCTIONS: Functions = {
  // The evaluator stops early for these two.
  and: callable("aa*", (...values: Datum[]) => values.at(-1)),
  or: callable("aa*", (...values: Datum[]) => values.at(-1)),
  not: callable("a", (value: Datum) => !isTrue(value)),
  len: callable("a", lengthOf),
  index: callable("aa*", (value: Datum, ...keys: Datum[]) => keys.reduce(itemOf, value)),
  call: callable("aa*", (value: Datum) => {
    throw new Error(`non-function of type ${typeName(value)}`);
  }),
  print: callable("a*", sprint),
  println: callable("a*", (...values: Datum[]) => `${joinBounded(values, " ", printValue)}\n`),
  printf: callable("sa*", sprintf),
  html: escaping(escapeHtml),
  js: escaping(escapeScript),
  urlquery: escaping(escapeQueryValue),
  eq: callable("aaa*", (value: Datum, ...others: Datum[]) => others.some((other) => isEqual(value, other))),
  ne: callable("aa", (one: Datum, other: Datum) => !isEqual(one, other)),
  lt: callable("aa", isLess),
  le: callable("aa", (one: Datum, other: Datum) => isLess(one, other) || isEqual(one, other)),
  gt: callable("aa", (one: Datum, other: Datum) => isLess(other, one)),
  ge: callable("aa", (one: Datum, other: Datum) => !isLess(one, other)),
};
