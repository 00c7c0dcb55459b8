// Sprig's functions for numbers.

import { randomInt } from "node:crypto";
import { printValue } from "../format.ts";
import { type Callable, callable, checkSize, type Datum, type Functions, type Signature, unwrap } from "../values.ts";

/** Sprig's loose reading: what is no number counts as 0. */
export function integerOf(given: Datum): bigint {
  const value = unwrap(given);
  if (typeof value === "bigint" || typeof value === "boolean") return BigInt(value);
  if (typeof value === "number") return Number.isFinite(value) ? BigInt.asIntN(64, BigInt(Math.trunc(value))) : 0n;
  const [, sign, digits] = typeof value === "string"
    ? /^([+-]?)(0x[\da-f]{1,16}|0b[01]{1,63}|0o?[0-7]{0,21}|[1-9]\d{0,18})(?:\.0*)?$/i.exec(value) ?? []
    : [];
  return digits === undefined ? 0n : BigInt(digits.replace(/^0(?=\d)/, "0o")) * (sign === "-" ? -1n : 1n);
}

function floatOf(given: Datum): number {
  const value = unwrap(given);
  return typeof value === "object" || (typeof value === "string" && !/^[+-]?[\d.]+(?:e[+-]?\d+)?$/i.test(value))
    ? 0
    : Number(value) || 0;
}

function integers(signature: Signature, combine: (one: bigint, other: bigint) => bigint): Callable {
  return callable(
    signature,
    (...values: Datum[]) =>
      values.length === 0 ? 0n : values.map(integerOf).reduce((one, other) => BigInt.asIntN(64, combine(one, other))),
  );
}

/** Sprig works these out in decimal, so that 0.1 and 0.2 make 0.3. */
function decimals(combine: (one: number, other: number) => number): Callable {
  return callable("aa*", (...values: Datum[]) =>
    values.map(floatOf).reduce((one, other) => {
      const result = combine(one, other);
      if (!Number.isFinite(result)) throw new Error("division by 0");
      return result;
    }));
}

function placesOf(value: number): number {
  const [digits = "", exponent] = value.toExponential().split("e");
  return Math.max(0, (digits.split(".")[1]?.length ?? 0) - Number(exponent));
}

function toPlaces(value: number, places: number): number {
  return Number(value.toFixed(Math.min(places, 100)));
}

function steps(start: bigint, stop: bigint, step: bigint): bigint[] {
  const count = step === 0n || (stop - start) * step <= 0n ? 0n : (stop - start - (step > 0n ? 1n : -1n)) / step + 1n;
  checkSize(count, "items");
  return Array.from({ length: Number(count) }, (_, index) => start + BigInt(index) * step);
}

function sequence(...given: bigint[]): string {
  if (given.length === 0 || given.length > 3) return "";
  const [start, end] = [given.length === 1 ? 1n : given[0]!, given.at(-1)!];
  const direction = end < start ? -1n : 1n;
  return steps(start, end + direction, given.length === 3 ? given[1]! : direction).join(" ");
}

function round(value: Datum, places: bigint, threshold = 0.5): number {
  const scaled = floatOf(value) * 10 ** Number(places);
  return (scaled % 1 >= threshold ? Math.ceil(scaled) : Math.floor(scaled)) / 10 ** Number(places);
}

const greatest = integers("aa*", (one, other) => one > other ? one : other);

export const NUMBER_FUNCTIONS: Functions = {
  int: callable("a", integerOf),
  int64: callable("a", integerOf),
  float64: callable("a", floatOf),
  atoi: callable("s", (text: string) => /^[+-]?\d{1,18}$/.test(text) ? BigInt(text) : 0n),
  toDecimal: callable(
    "a",
    (value: Datum) => /^[0-7]{1,21}$/.test(printValue(value)) ? BigInt(`0o${printValue(value)}`) : 0n,
  ),
  add: integers("a*", (one, other) => one + other),
  add1: callable("a", (value: Datum) => integerOf(value) + 1n),
  sub: integers("aa", (one, other) => one - other),
  mul: integers("aa*", (one, other) => one * other),
  div: integers("aa", (one, other) => one / other),
  mod: integers("aa", (one, other) => one % other),
  max: greatest,
  biggest: greatest,
  min: integers("aa*", (one, other) => one < other ? one : other),
  addf: decimals((one, other) => toPlaces(one + other, Math.max(placesOf(one), placesOf(other)))),
  add1f: callable("a", (value: Datum) => toPlaces(floatOf(value) + 1, placesOf(floatOf(value)))),
  subf: decimals((one, other) => toPlaces(one - other, Math.max(placesOf(one), placesOf(other)))),
  mulf: decimals((one, other) => toPlaces(one * other, placesOf(one) + placesOf(other))),
  divf: decimals((one, other) => toPlaces(one / other, 16)),
  maxf: decimals(Math.max),
  minf: decimals(Math.min),
  floor: callable("a", (value: Datum) => Math.floor(floatOf(value))),
  ceil: callable("a", (value: Datum) => Math.ceil(floatOf(value))),
  round: callable("aif*", round),
  randInt: callable("ii", (least: bigint, bound: bigint) => BigInt(randomInt(Number(least), Number(bound)))),
  until: callable("i", (count: bigint) => steps(0n, count, count < 0n ? -1n : 1n)),
  untilStep: callable("iii", steps),
  seq: callable("i*", sequence),
};
