// CEL's conversions, as strict as cel-go's. The library's own lean on JavaScript's, for which "" is 0 and "0b11" is 3.

import { Buffer, isUtf8 } from "node:buffer";
import type { Environment } from "@marcbachmann/cel-js";
import type { Duration, UnsignedInt } from "@marcbachmann/cel-js/evaluator";
import { library } from "./library.ts";
import {
  formatSeconds,
  formatTimestamp,
  nanosecondsOf,
  parseGoDuration,
  parseTimestamp,
  timestampOf,
} from "./times.ts";

/** The library lets no function be replaced, so ours have this before their names, and calls are renamed to match. */
export const CONVERSION_PREFIX = "strict_";

const TIMESTAMP = "google.protobuf.Timestamp";
const DURATION = "google.protobuf.Duration";
const FULL_TYPES: Readonly<Record<string, string>> = { timestamp: TIMESTAMP, duration: DURATION };

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d+)$/i;

function toInt(value: bigint): bigint | null {
  return BigInt.asIntN(64, value) === value ? value : null;
}

function toUint(value: bigint): UnsignedInt | null {
  return BigInt.asUintN(64, value) === value ? new (library().UnsignedInt)(value) : null;
}

function parseDouble(written: string): number | null {
  if (/^nan$/i.test(written)) return NaN;
  if (/^[+-]?inf(?:inity)?$/i.test(written)) return written.startsWith("-") ? -Infinity : Infinity;
  // Go allows one underscore between two digits.
  const text = written.replace(/^[+-]?0x/i.test(written) ? /(?<=[\da-fx])_(?=[\da-f])/gi : /(?<=\d)_(?=\d)/g, "");
  let value = DECIMAL.test(text) ? Number(text) : NaN;
  const [, sign, whole, fraction = "", exponent] = HEXADECIMAL.exec(text) ?? [];
  if (whole !== undefined) {
    value = parseInt(sign + whole + fraction, 16) * 2 ** (Number(exponent) - 4 * fraction.length);
  }
  return Number.isFinite(value) ? value : null;
}

/** As Go's %g. */
function formatDouble(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "NaN" : value > 0 ? "+Inf" : "-Inf";
  if (Object.is(value, -0)) return "-0";
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < 1e6)) return String(value);
  return value.toExponential().replace(/(?<=e[+-])\d$/, "0$&");
}

function parseBool(text: string): boolean | null {
  if (["1", "t", "T", "true", "True", "TRUE"].includes(text)) return true;
  return ["0", "f", "F", "false", "False", "FALSE"].includes(text) ? false : null;
}

/** By the type wanted, and then the type given. Null means that the value does not convert. */
const CONVERSIONS: Readonly<Record<string, Readonly<Record<string, (value: never) => unknown>>>> = {
  int: {
    uint: ({ value }: UnsignedInt) => toInt(value),
    double: (value: number) => Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : null,
    string: (text: string) => /^[+-]?0*\d{1,19}$/.test(text) ? toInt(BigInt(text)) : null,
    timestamp: (time: Date) => BigInt(Math.floor(time.getTime() / 1000)),
    duration: (duration: Duration) => toInt(nanosecondsOf(duration)),
  },
  uint: {
    int: toUint,
    double: (value: number) => value >= 0 && value < 2 ** 64 ? toUint(BigInt(Math.trunc(value))) : null,
    string: (text: string) => /^0*\d{1,20}$/.test(text) ? toUint(BigInt(text)) : null,
  },
  double: { int: Number, uint: ({ value }: UnsignedInt) => Number(value), string: parseDouble },
  bool: { string: parseBool },
  string: {
    int: String,
    uint: String,
    bool: String,
    double: formatDouble,
    bytes: (bytes: Uint8Array) => isUtf8(bytes) ? Buffer.from(bytes).toString() : null,
    timestamp: formatTimestamp,
    duration: formatSeconds,
  },
  timestamp: { string: parseTimestamp, int: (seconds: bigint) => timestampOf(Number(seconds) * 1000) },
  duration: { string: parseGoDuration },
};

/** The name of a conversion where it is called. */
export const CONVERSION_CALL = new RegExp(`\\b(?<!\\.)(?:${Object.keys(CONVERSIONS).join("|")})(?=\\s*\\()`);

export function addConversions(environment: Environment): Environment {
  for (const [wanted, sources] of Object.entries(CONVERSIONS)) {
    for (const [given, convert] of Object.entries({ ...sources, [wanted]: (value: never) => value })) {
      const signature = `${CONVERSION_PREFIX}${wanted}(${FULL_TYPES[given] ?? given}): ${FULL_TYPES[wanted] ?? wanted}`;
      environment.registerFunction(signature, (value: unknown) => {
        const result = convert(value as never);
        // The value stays out of the message: it may be a client's, and an error page may show the message.
        if (result === null) throw new Error(`${wanted}() cannot convert this ${given}`);
        return result;
      });
    }
  }
  return environment;
}
