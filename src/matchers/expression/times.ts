// Reads and writes CEL's timestamps and durations by Go's rules.

import type { Duration } from "@marcbachmann/cel-js/evaluator";
import { library } from "./library.ts";

const SECOND = 1_000_000_000n;
const NANOSECONDS = new Map([
  ["ns", 1n],
  ["us", 1_000n],
  ["\u00b5s", 1_000n],
  ["\u03bcs", 1_000n],
  ["ms", 1_000_000n],
  ["s", SECOND],
  ["m", 60n * SECOND],
  ["h", 3600n * SECOND],
]);
const DURATION_PART = /(?=\.?\d)(?:0*(\d{1,19}))?(?:\.(\d*))?([^\d.]+)/gy;
const RFC_3339 = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))$/;
/** The years 1 to 9999, in milliseconds. */
const EARLIEST = -62_135_596_800_000;
const LATEST = 253_402_300_799_999;

export function nanosecondsOf({ seconds, nanos }: Duration): bigint {
  return seconds * SECOND + BigInt(nanos);
}

/** Null beyond 64 bits. The part below a second is never negative, which the library's arithmetic needs. */
export function durationOf(nanoseconds: bigint): Duration | null {
  if (BigInt.asIntN(64, nanoseconds) !== nanoseconds) return null;
  const rest = (nanoseconds % SECOND + SECOND) % SECOND;
  return new (library().Duration)((nanoseconds - rest) / SECOND, Number(rest));
}

/** Such as "1h30m" or "-1.5s". Unlike a config's durations, these have no days and are exact to the nanosecond. */
export function parseGoDuration(text: string): Duration | null {
  const body = text.replace(/^[+-]/, "");
  if (body === "0") return durationOf(0n);
  let total = 0n;
  let end = 0;
  for (const [part, whole = "0", fraction = "", name] of body.matchAll(DURATION_PART)) {
    const unit = NANOSECONDS.get(name!);
    if (unit === undefined) return null;
    total += BigInt(whole) * unit + BigInt(fraction.slice(0, 18).padEnd(18, "0")) * unit / 10n ** 18n;
    end += part.length;
  }
  return end === 0 || end < body.length ? null : durationOf(text.startsWith("-") ? -total : total);
}

/** In seconds, such as "90.5s". */
export function formatSeconds(duration: Duration): string {
  const total = nanosecondsOf(duration);
  const size = total < 0 ? -total : total;
  const fraction = `.${String(size % SECOND).padStart(9, "0")}`.replace(/\.?0*$/, "");
  return `${total < 0 ? "-" : ""}${size / SECOND}${fraction}s`;
}

export function timestampOf(milliseconds: number): Date | null {
  return milliseconds >= EARLIEST && milliseconds <= LATEST ? new Date(milliseconds) : null;
}

/** RFC 3339, to the millisecond. */
export function parseTimestamp(text: string): Date | null {
  const [, local, fraction = "", sign, hours = "0", minutes = "0"] = RFC_3339.exec(text) ?? [];
  const time = new Date(`${local}Z`);
  // `Date` takes 30 February for a day in March, and 24:00 for the next day.
  if (local === undefined || !time.toJSON()?.startsWith(local)) return null;
  const offset = (sign === "-" ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes));
  return timestampOf(time.getTime() + Number(fraction.slice(0, 3).padEnd(3, "0")) - offset);
}

export function formatTimestamp(time: Date): string {
  return time.toISOString().replace(/\.?0*Z$/, "Z");
}
