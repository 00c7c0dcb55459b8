// Go's fmt: how values print, and the verbs of printf.

import { Buffer } from "node:buffer";
import { fromLosslessText, isAscii, toBytes, toLosslessText, toText } from "../uri/bytes.ts";
import {
  type Callable,
  checkSize,
  type Datum,
  isList,
  isNil,
  joinBounded,
  sortedKeys,
  Struct,
  typeName,
  unwrap,
} from "./values.ts";

interface Spec {
  readonly flags: string;
  readonly width?: number;
  readonly precision?: number;
  readonly verb: string;
}

const ESCAPES: Readonly<Record<string, string>> = {
  "\x07": "a",
  "\b": "b",
  "\f": "f",
  "\n": "n",
  "\r": "r",
  "\t": "t",
  "\v": "v",
  "\\": "\\",
};
const RADIX: Readonly<Record<string, number>> = { v: 10, d: 10, b: 2, o: 8, O: 8, x: 16, X: 16 };
const MAX_WIDTH = 1_000_000;

/** The characters of a byte string, each as a byte string. */
export function charactersOf(text: string): string[] {
  return isAscii(text) ? text.split("") : [...toLosslessText(text)].map(fromLosslessText);
}

/** As strconv.Quote. */
export function goQuote(text: string, mark = '"', asciiOnly = false): string {
  const inner = toLosslessText(text).replace(
    asciiOnly ? /[^ -~]|["'\\]/gu : /[^\p{L}\p{M}\p{N}\p{P}\p{S} ]|["'\\]/gu,
    (character) => {
      const code = character.codePointAt(0)!;
      if (/["']/.test(character)) return character === mark ? `\\${mark}` : character;
      if (Object.hasOwn(ESCAPES, character)) return `\\${ESCAPES[character]}`;
      if (code < 128 || (code >= 0xdc80 && code <= 0xdcff)) return `\\x${(code & 255).toString(16).padStart(2, "0")}`;
      return code > 0xffff ? `\\U${code.toString(16).padStart(8, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
    },
  );
  return mark + fromLosslessText(inner) + mark;
}

/** A positive number's exact digits, cut to a whole multiple of 10^-places. A tie goes to the even one, as in Go. */
function scaledDigits(value: number, places: number): string {
  const bits = new BigUint64Array(Float64Array.of(value).buffer)[0]!;
  const exponent = Math.max(1, Number(bits >> 52n)) - 1075;
  const mantissa = bits % 2n ** 52n + (bits >> 52n === 0n ? 0n : 2n ** 52n);
  const power = (base: bigint, times: number): bigint => base ** BigInt(Math.max(0, times));
  const [above, below] = [
    mantissa * power(2n, exponent) * power(10n, places),
    power(2n, -exponent) * power(10n, -places),
  ];
  const [whole, twiceRest] = [above / below, above % below * 2n];
  return String(whole + (twiceRest > below || (twiceRest === below && whole % 2n === 1n) ? 1n : 0n));
}

function fixed(digits: string, places: number): string {
  if (places <= 0) return digits + "0".repeat(-places);
  const padded = digits.padStart(places + 1, "0");
  return `${padded.slice(0, -places)}.${padded.slice(-places)}`;
}

function formatFloat(size: number, { verb, precision }: Spec): string {
  if (!Number.isFinite(size)) return Number.isNaN(size) ? "NaN" : "Inf";
  if (precision !== undefined && precision > 1100) throw new Error("a precision is above 1100");
  if (/f/i.test(verb)) return fixed(scaledDigits(size, precision ?? 6), precision ?? 6);
  const [shortest = "", power] = size.toExponential().split("e");
  let [digits, exponent] = [shortest.replace(".", ""), Number(power)];
  const count = /e/i.test(verb) ? (precision ?? 6) + 1 : precision === undefined ? null : Math.max(1, precision);
  if (count !== null) {
    digits = scaledDigits(size, count - 1 - exponent).padEnd(count, "0");
    if (digits.length > count) [digits, exponent] = [digits.slice(0, count), exponent + 1];
  }
  if (!/e/i.test(verb)) {
    digits = digits.replace(/(?<=.)0+$/, "");
    if (exponent >= -4 && exponent < (count ?? (verb === "v" ? 21 : 6))) {
      return fixed(digits, digits.length - 1 - exponent);
    }
  }
  return `${fixed(digits, digits.length - 1)}${/[EG]/.test(verb) ? "E" : "e"}${exponent < 0 ? "-" : "+"}${
    String(Math.abs(exponent)).padStart(2, "0")
  }`;
}

function pad(text: string, { flags, width = 0 }: Spec, sign = "", mayZero = true): string {
  const room = Math.max(0, width === 0 ? 0 : width - sign.length - charactersOf(text).length);
  if (flags.includes("-")) return sign + text + " ".repeat(room);
  return flags.includes("0") && mayZero ? sign + "0".repeat(room) + text : " ".repeat(room) + sign + text;
}

function signOf(negative: boolean, { flags, verb }: Spec): string {
  return negative ? "-" : flags.includes("+") && verb !== "v" ? "+" : flags.includes(" ") ? " " : "";
}

function formatInteger(value: bigint, spec: Spec): string | null {
  const { verb, flags, precision, width = 0 } = spec;
  const character = toBytes(String.fromCodePoint(value >= 0n && value <= 0x10ffffn ? Number(value) : 0xfffd));
  if (verb === "c" || verb === "q") {
    return pad(verb === "c" ? character : goQuote(character, "'", flags.includes("+")), spec);
  }
  if (verb === "U") {
    return pad(`U+${BigInt.asUintN(64, value).toString(16).toUpperCase().padStart(4, "0")}`, spec, "", false);
  }
  if (!Object.hasOwn(RADIX, verb)) return null;
  const sign = signOf(value < 0n, spec);
  const least = precision ?? (flags.includes("0") && !flags.includes("-") ? width - sign.length : 0);
  const digits = precision === 0 && value === 0n
    ? ""
    : (value < 0n ? -value : value).toString(RADIX[verb]).padStart(least, "0");
  const prefix = verb === "O"
    ? "0o"
    : !flags.includes("#") || /[vd]/.test(verb)
    ? ""
    : verb !== "o"
    ? `0${verb}`
    : digits.startsWith("0")
    ? ""
    : "0";
  return pad(prefix + (verb === "X" ? digits.toUpperCase() : digits), spec, sign, false);
}

function formatString(value: string, spec: Spec): string | null {
  const { verb, flags, precision } = spec;
  if (/x/i.test(verb)) {
    const mark = flags.includes("#") && value !== "" ? "0x" : "";
    const hex = mark +
      Buffer.from(value.slice(0, precision), "latin1").toString("hex").replace(
        /..(?!$)/g,
        flags.includes(" ") ? `$& ${mark}` : "$&",
      );
    return pad(verb === "X" ? hex.toUpperCase() : hex, spec);
  }
  const text = precision === undefined
    ? value
    : charactersOf(value.slice(0, 4 * precision)).slice(0, precision).join("");
  if (verb === "q" && flags.includes("#") && !/[`\p{Cc}]/u.test(toText(text).replaceAll("\t", ""))) {
    return pad(`\`${text}\``, spec);
  }
  if (verb === "q" || (verb === "v" && flags.includes("#"))) return pad(goQuote(text, '"', flags.includes("+")), spec);
  return verb === "s" || verb === "v" ? pad(text, spec) : null;
}

function formatBy(value: Datum, spec: Spec, depth: number): string {
  checkSize(depth, "depth");
  const { verb } = spec;
  const inner = (item: Datum): string => formatBy(item, spec, depth + 1);
  if (verb === "T") return pad(typeName(value), spec);
  if (isNil(value)) return verb === "v" || depth > 0 ? pad("<nil>", spec) : `%!${verb}(<nil>)`;
  if (isList(value)) return `[${joinBounded(value, " ", inner)}]`;
  if (value instanceof Map) {
    return `map[${joinBounded(sortedKeys(value), " ", (key) => `${inner(key)}:${inner(value.get(key))}`)}]`;
  }
  if (value instanceof Struct) {
    if (value.has("String") && /[vsqxX]/.test(verb)) return inner((value.member("String") as Callable).run() as string);
    return value.underlying === undefined
      ? `{${joinBounded(value.fields(), " ", ([, field]) => inner(field))}}`
      : inner(value.underlying);
  }
  const text = typeof value === "string"
    ? formatString(value, spec)
    : typeof value === "bigint"
    ? formatInteger(value, spec)
    : typeof value === "boolean"
    ? /[tv]/.test(verb) ? pad(String(value), spec) : null
    : /[vefg]/i.test(verb) && verb !== "V"
    ? pad(
      formatFloat(Math.abs(value), spec),
      spec,
      value === Infinity ? "+" : signOf(value < 0 || Object.is(value, -0), spec),
      Number.isFinite(value),
    )
    : null;
  return text ?? `%!${verb}(${typeName(value)}=${formatBy(value, { ...spec, verb: "v" }, depth)})`;
}

/** As %v. */
export function printValue(value: Datum): string {
  return typeof value === "string" ? value : formatBy(value, { flags: "", verb: "v" }, 0);
}

/** A space goes between two values of which neither is a string. */
export function sprint(...values: Datum[]): string {
  const spaced = (index: number): boolean =>
    index > 0 && typeof values[index] !== "string" && typeof values[index - 1] !== "string";
  return joinBounded(values.keys(), "", (index) => (spaced(index) ? " " : "") + printValue(values[index]));
}

export function sprintf(format: string, ...values: Datum[]): string {
  let next = 0;
  let isReordered = false;
  let size = 0;
  function amount(text: string | undefined): number | undefined {
    const number = text === "*" ? Number(unwrap(values[next++])) : text === undefined ? undefined : Number(text);
    if (number !== undefined && !(Math.abs(number) <= MAX_WIDTH)) {
      throw new Error(`a width or precision is no int up to ${MAX_WIDTH}`);
    }
    return number;
  }
  const text = format.replace(
    /%([-+# 0]*)(\*|\d+)?(?:\.(\*|\d*))?(?:\[(\d+)\])?([^]?)/g,
    (_, flags: string, wide, precise, index, verb: string) => {
      const [width = 0, precision] = [amount(wide), amount(precise)];
      if (verb === "" || verb === "%") return verb || "%!(NOVERB)";
      if (index !== undefined) [next, isReordered] = [index - 1, true];
      if (next >= values.length || next < 0) return `%!${verb}(${index === undefined ? "MISSING" : "BADINDEX"})`;
      const part = formatBy(values[next++], {
        flags: width < 0 ? `${flags}-` : flags,
        width: Math.abs(width),
        precision: precision! < 0 ? undefined : precision,
        verb,
      }, 0);
      checkSize(size += part.length);
      return part;
    },
  );
  if (isReordered || next >= values.length) return text;
  return `${text}%!(EXTRA ${
    joinBounded(values.slice(next), ", ", (value) => isNil(value) ? "<nil>" : `${typeName(value)}=${printValue(value)}`)
  })`;
}
