// The parts of cel-go's string, list and math extensions that the library lacks.

import type { Environment } from "@marcbachmann/cel-js";

type Numeric = number | bigint;

/** What the constant `math` holds. */
class MathFunctions {}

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
    .registerType("Math", MathFunctions)
    .registerConstant("math", "Math", new MathFunctions())
    .registerFunction("Math.abs(int): int", absolute)
    .registerFunction("Math.abs(double): double", absolute);
  for (const parameters of ["dyn", "dyn, dyn", "dyn, dyn, dyn"]) {
    environment.registerFunction(`Math.least(${parameters}): dyn`, extreme(0));
    environment.registerFunction(`Math.greatest(${parameters}): dyn`, extreme(-1));
  }
  for (const name of ["ceil", "floor", "trunc"] as const) {
    environment.registerFunction(`Math.${name}(double): double`, (_math: unknown, value: number) => Math[name](value));
  }
  return environment;
}
