// The parts of cel-go's string, list and math extensions that the library lacks.

import type { Environment } from "@marcbachmann/cel-js";
import { goQuote, sprintf } from "../../templates/format.ts";
import { toBytes, toText } from "../../uri/bytes.ts";

type Numeric = number | bigint;

/** What the constants `math`, `lists` and `strings` hold. */
class MathFunctions {}
class ListFunctions {}
class StringFunctions {}

const MAX_RANGE = 10_000;

function replace(text: string, find: string, replacement: string, limit: bigint = -1n): string {
  let count = 0;
  return text.replaceAll(find, () => limit < 0 || count++ < limit ? replacement : find);
}

function characterAt(text: string, index: bigint): string {
  const characters = [...text];
  if (index < 0 || index > characters.length) throw new Error(`charAt(): index ${index} is out of range`);
  return characters[Number(index)] ?? "";
}

function slice(list: readonly unknown[], from: bigint, to: bigint): unknown[] {
  if (from < 0 || from > to || to > list.length) throw new Error(`slice(): ${from} to ${to} is out of range`);
  return list.slice(Number(from), Number(to));
}

function sorted<T>(list: readonly T[]): T[] {
  return list.toSorted((a, b) => a < b ? -1 : a > b ? 1 : 0);
}

function extreme(position: 0 | -1): (math: MathFunctions, ...args: unknown[]) => unknown {
  return (_math, ...args) => {
    const values = args.flat();
    if (values.length === 0 || values.some((value) => typeof value !== "number" && typeof value !== "bigint")) {
      throw new Error("math.least() and math.greatest() take numbers");
    }
    return sorted(values).at(position);
  };
}

function absolute(_math: MathFunctions, value: Numeric): Numeric {
  return value < 0 ? -value : value;
}

function range(_lists: unknown, count: bigint): bigint[] {
  if (count > MAX_RANGE) throw new Error(`lists.range() makes ${MAX_RANGE} items at most`);
  return Array.from({ length: Number(count) }, (_, index) => BigInt(index));
}

function spell(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(spell).join(", ")}]`;
  if (value?.constructor !== Object && !(value instanceof Map)) return String(value);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return `{${entries.map(([key, item]) => `${key}: ${spell(item)}`).sort().join(", ")}}`;
}

function format(text: string, values: readonly unknown[]): string {
  let next = 0;
  return text.replace(/%(?:\.(\d{1,2}))?(.?)/g, (_, precision: string | undefined, verb: string) => {
    if (verb === "%") return verb;
    const value = values[next++];
    const isNumber = typeof value === "number" || typeof value === "bigint";
    if (value !== undefined && (verb === "s" || (verb === "d" && isNumber))) return spell(value);
    if (/^[fe]$/.test(verb) && isNumber) return sprintf(`%.${precision ?? 6}${verb}`, Number(value));
    if (/^[xX]$/.test(verb) && typeof value === "string") return sprintf(`%${verb}`, toBytes(value));
    if (/^[xXob]$/.test(verb) && (typeof value === "bigint" || typeof value === "boolean")) {
      return sprintf(`%${verb}`, BigInt(value));
    }
    throw new Error(`format(): "%${verb}" has no fitting value`);
  });
}

function shifted(direction: 1n | -1n): (math: unknown, value: bigint, bits: bigint) => bigint {
  return (_math, value, bits) => {
    if (bits < 0n) throw new Error("a shift cannot be negative");
    return bits >= 64n ? 0n : BigInt.asIntN(64, BigInt.asUintN(64, value) << direction * bits);
  };
}

/** By their signatures, after the namespace. */
const MATH: Readonly<Record<string, (math: unknown, ...args: never[]) => unknown>> = {
  "round(double): double": (_, value: number) => Math.sign(value) * Math.round(Math.abs(value)),
  "sign(double): double": (_, value: number) => Math.sign(value),
  "sign(int): int": (_, value: bigint) => BigInt(Math.sign(Number(value))),
  "sqrt(dyn): double": (_, value: Numeric) => Math.sqrt(Number(value)),
  "isNaN(double): bool": (_, value: number) => Number.isNaN(value),
  "isInf(double): bool": (_, value: number) => Math.abs(value) === Infinity,
  "isFinite(double): bool": (_, value: number) => Number.isFinite(value),
  "bitAnd(int, int): int": (_, one: bigint, other: bigint) => one & other,
  "bitOr(int, int): int": (_, one: bigint, other: bigint) => one | other,
  "bitXor(int, int): int": (_, one: bigint, other: bigint) => one ^ other,
  "bitNot(int): int": (_, value: bigint) => ~value,
  "bitShiftLeft(int, int): int": shifted(1n),
  "bitShiftRight(int, int): int": shifted(-1n),
};

export function addExtensions(environment: Environment): Environment {
  environment
    .registerFunction("string.replace(string, string): string", replace)
    .registerFunction("string.replace(string, string, int): string", replace)
    .registerFunction("string.charAt(int): string", characterAt)
    .registerFunction("string.reverse(): string", (text: string) => [...text].reverse().join(""))
    .registerFunction("list.reverse(): list", (list: unknown[]) => list.toReversed())
    .registerFunction("list.distinct(): list", (list: unknown[]) => [...new Set(list)])
    .registerFunction("list.flatten(): list", (list: unknown[]) => list.flat())
    .registerFunction("list.slice(int, int): list", slice)
    .registerFunction("list.sort(): list", sorted)
    .registerFunction("list.flatten(int): list", (list: unknown[], depth: bigint) => list.flat(Number(depth)))
    .registerFunction(
      "list.sortedByKeys(): list",
      (pairs: [string, unknown][]) => pairs.toSorted(([a], [b]) => a < b ? -1 : a > b ? 1 : 0).map(([, item]) => item),
    )
    .registerFunction("string.format(list): string", format)
    .registerType("Lists", ListFunctions)
    .registerConstant("lists", "Lists", new ListFunctions())
    .registerFunction("Lists.range(int): list<int>", range)
    .registerType("Strings", StringFunctions)
    .registerConstant("strings", "Strings", new StringFunctions())
    .registerFunction("Strings.quote(string): string", (_: unknown, text: string) => toText(goQuote(toBytes(text))))
    .registerType("Math", MathFunctions)
    .registerConstant("math", "Math", new MathFunctions())
    .registerFunction("Math.abs(int): int", absolute)
    .registerFunction("Math.abs(double): double", absolute);
  for (const [signature, run] of Object.entries(MATH)) {
    environment.registerFunction(`Math.${signature}`, run as () => unknown);
  }
  for (const parameters of Array.from({ length: 8 }, (_, count) => `dyn${", dyn".repeat(count)}`)) {
    environment.registerFunction(`Math.least(${parameters}): dyn`, extreme(0));
    environment.registerFunction(`Math.greatest(${parameters}): dyn`, extreme(-1));
  }
  for (const name of ["ceil", "floor", "trunc"] as const) {
    environment.registerFunction(`Math.${name}(double): double`, (_math: unknown, value: number) => Math[name](value));
  }
  return environment;
}
