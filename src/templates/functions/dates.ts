// Go's times and durations, and Sprig's functions for them.

import { BoundedMap } from "../../runtime/bounded_map.ts";
import { parseDuration } from "../../runtime/duration.ts";
import { dayOfYear, DAYS, formatAt, MONTHS, parseByLayout } from "../../runtime/time_layout.ts";
import { type Callable, callable, checkSize, type Datum, type Functions, Struct } from "../values.ts";
import { integerOf } from "./numbers.ts";

const UNITS = { y: 365 * 86_400_000, mo: 30 * 86_400_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
const ZERO_TIME = -62_135_596_800_000;

/** "Local", "UTC", a name such as "Europe/Paris", or minutes east of UTC. */
type Zone = string | number;

const zoneFormats = new BoundedMap<string, Intl.DateTimeFormat[]>(64);

function offsetIn(zone: Zone, time: number): { offset: number; name: string } {
  if (typeof zone === "number" || zone === "UTC") {
    return { offset: Number(zone) || 0, name: zone === "UTC" ? zone : "" };
  }
  const timeZone = zone === "Local" ? undefined : zone;
  if (!zoneFormats.has(zone)) {
    const styles = [["en-US", "longOffset"], ["en-US", "short"], ["en-GB", "short"]] as const;
    zoneFormats.set(
      zone,
      styles.map(([locale, timeZoneName]) => new Intl.DateTimeFormat(locale, { timeZone, timeZoneName })),
    );
  }
  const [long = "", ...names] = zoneFormats.get(zone)!.map((format) => format.formatToParts(time).at(-1)!.value);
  const [, sign = "+", hours = 0, minutes = 0] = /([+-])(\d\d):(\d\d)/.exec(long) ?? [];
  return {
    offset: Number(`${sign}1`) * (+hours * 60 + +minutes),
    name: names.find((name) => /^[A-Z]+$/.test(name)) ?? "",
  };
}

export class GoTime extends Struct {
  constructor(readonly time: number, readonly zone: Zone = "Local") {
    const wall = (): Date => new Date(time + offsetIn(zone, time).offset * 60_000);
    const integer = (read: (wall: Date) => number): Callable => callable("", () => BigInt(read(wall())));
    const format = (layout: string): string => {
      checkSize(layout.length, "items");
      const { offset, name } = offsetIn(zone, time);
      return formatAt(layout, time, offset, name);
    };
    const named = (type: string, value: number, name: string): Struct =>
      new Struct(type, { String: callable("", () => name) }, BigInt(value));
    function addDate(years: bigint, months: bigint, days: bigint): GoTime {
      const moved = wall();
      moved.setUTCFullYear(
        moved.getUTCFullYear() + Number(years),
        moved.getUTCMonth() + Number(months),
        moved.getUTCDate() + Number(days),
      );
      return atWallClock(moved.getTime(), zone);
    }
    super("time.Time", {
      String: callable("", () => format("2006-01-02 15:04:05.999999999 -0700 MST")),
      Format: callable("s", format),
      Year: integer((date) => date.getUTCFullYear()),
      Month: callable("", () => named("time.Month", wall().getUTCMonth() + 1, MONTHS[wall().getUTCMonth()]!)),
      Weekday: callable("", () => named("time.Weekday", wall().getUTCDay(), DAYS[wall().getUTCDay()]!)),
      Day: integer((date) => date.getUTCDate()),
      YearDay: integer(dayOfYear),
      Hour: integer((date) => date.getUTCHours()),
      Minute: integer((date) => date.getUTCMinutes()),
      Second: integer((date) => date.getUTCSeconds()),
      Nanosecond: integer((date) => date.getUTCMilliseconds() * 1e6),
      Unix: integer(() => Math.floor(time / 1000)),
      UnixMilli: integer(() => time),
      UnixNano: callable("", () => BigInt(time) * 1_000_000n),
      UTC: callable("", () => new GoTime(time, "UTC")),
      Local: callable("", () => new GoTime(time)),
      IsZero: callable("", () => time === ZERO_TIME),
      Before: callable("t", (other: GoTime) => time < other.time),
      After: callable("t", (other: GoTime) => time > other.time),
      Equal: callable("t", (other: GoTime) => time === other.time),
      Sub: callable("t", (other: GoTime) => durationOf(time - other.time)),
      Add: callable("i", (nanoseconds: bigint) => new GoTime(time + Number(nanoseconds / 1_000_000n), zone)),
      AddDate: callable("iii", addDate),
    });
  }

  format(layout: string): string {
    return (this.member("Format") as Callable).run(layout as never) as string;
  }
}

function atWallClock(wall: number, zone: Zone): GoTime {
  return new GoTime(wall - offsetIn(zone, wall - offsetIn(zone, wall).offset * 60_000).offset * 60_000, zone);
}

/** As Go writes a duration, such as "1h2m3s". */
function spellDuration(milliseconds: number): string {
  const size = Math.abs(milliseconds);
  if (size < 1000) return size === 0 ? "0s" : `${milliseconds}ms`;
  const [hours, minutes] = [Math.floor(size / UNITS.h), Math.floor(size / UNITS.m) % 60];
  return `${milliseconds < 0 ? "-" : ""}${hours > 0 ? `${hours}h` : ""}${size >= UNITS.m ? `${minutes}m` : ""}${
    size % UNITS.m / 1000
  }s`;
}

function durationOf(milliseconds: number): Struct {
  const inUnit = (unit: number): Callable => callable("", () => milliseconds / unit);
  const members = {
    String: callable("", () => spellDuration(milliseconds)),
    Hours: inUnit(UNITS.h),
    Minutes: inUnit(UNITS.m),
    Seconds: inUnit(UNITS.s),
  };
  return new Struct(
    "time.Duration",
    { ...members, Milliseconds: callable("", () => BigInt(milliseconds)) },
    BigInt(milliseconds) * 1_000_000n,
  );
}

/** Null if the text does not fit. */
export function parseTime(layout: string, text: string, zone: Zone = "Local"): GoTime | null {
  const parsed = parseByLayout(layout, text);
  if (parsed === null) return null;
  return parsed.offset === null
    ? atWallClock(parsed.wall, zone)
    : new GoTime(parsed.wall - parsed.offset * 60_000, parsed.offset || "UTC");
}

/** An int counts seconds since 1970, and anything else is now. */
function timeOf(value: Datum): number {
  return value instanceof GoTime ? value.time : typeof value === "bigint" ? Number(value) * 1000 : Date.now();
}

function formatInZone(layout: string, value: Datum, zone: string): string {
  try {
    offsetIn(zone, 0);
  } catch {
    zone = "UTC";
  }
  return new GoTime(timeOf(value), zone).format(layout);
}

function roundDuration(value: Datum): string {
  const milliseconds = typeof value === "string"
    ? parseDuration(value) ?? 0
    : value instanceof GoTime
    ? Date.now() - value.time
    : Number(integerOf(value)) / 1e6;
  const [name, unit] = Object.entries(UNITS).find(([, unit]) => Math.abs(milliseconds) > unit) ?? ["s", Infinity];
  return `${Math.floor(Math.abs(milliseconds) / unit)}${name}`;
}

function modified(change: string, { time, zone }: GoTime): GoTime | null {
  const milliseconds = change.includes("d") ? undefined : parseDuration(change);
  return milliseconds === undefined ? null : new GoTime(time + Math.trunc(milliseconds), zone);
}

function required(time: GoTime | null): GoTime {
  if (time === null) throw new Error("it cannot be parsed");
  return time;
}

const dateInZone = callable("sas", formatInZone);
const dateModify = callable("st", (change: string, time: GoTime) => modified(change, time) ?? time);
const mustDateModify = callable("st", (change: string, time: GoTime) => required(modified(change, time)));

export const DATE_FUNCTIONS: Functions = {
  now: callable("", () => new GoTime(Date.now())),
  date: callable("sa", (layout: string, value: Datum) => formatInZone(layout, value, "Local")),
  dateInZone,
  date_in_zone: dateInZone,
  htmlDate: callable("a", (value: Datum) => formatInZone("2006-01-02", value, "Local")),
  htmlDateInZone: callable("as", (value: Datum, zone: string) => formatInZone("2006-01-02", value, zone)),
  dateModify,
  date_modify: dateModify,
  mustDateModify,
  must_date_modify: mustDateModify,
  toDate: callable("ss", (layout: string, text: string) => parseTime(layout, text) ?? new GoTime(ZERO_TIME, "UTC")),
  mustToDate: callable("ss", (layout: string, text: string) => required(parseTime(layout, text))),
  unixEpoch: callable("t", ({ time }: GoTime) => String(Math.floor(time / 1000))),
  ago: callable("a", (value: Datum) => spellDuration(Math.round((Date.now() - timeOf(value)) / 1000) * 1000)),
  duration: callable(
    "a",
    (seconds: Datum) => spellDuration(1000 * (/^[+-]?\d+$/.test(String(seconds)) ? Number(seconds) : 0)),
  ),
  durationRound: callable("a", roundDuration),
};
