// Writes a log entry as JSON or for a console.

import type { Level } from "../../runtime/log.ts";
import { compileLayout } from "../../runtime/time_layout.ts";
import { compileFilters } from "./filters.ts";
import { type Details, type Duration, encodeMembers, escapeText, quote } from "./json.ts";
import type { FormatSettings, FormatTools, Style } from "./settings.ts";

/** Turns an entry into a line in two steps, so that the access log can bring members that it has spelled itself. */
export interface Encoder {
  /** True if `members` edits nothing and spells durations in seconds. */
  readonly plain: boolean;
  members(details: Details): string;
  /** All that stands around the members, worked out once for a kind of entry. `time` is in epoch milliseconds. */
  frame(level: Level, logger: string, message: string): (time: number, members: string) => string;
}

const LAYOUTS = new Map([
  ["iso8601", "2006-01-02T15:04:05.000Z0700"],
  ["rfc3339", "2006-01-02T15:04:05Z07:00"],
  ["rfc3339_nano", "2006-01-02T15:04:05.999999999Z07:00"],
  ["wall", "2006/01/02 15:04:05"],
  ["wall_milli", "2006/01/02 15:04:05.000"],
  ["wall_nano", "2006/01/02 15:04:05.000000000"],
  ["common_log", "02/Jan/2006:15:04:05 -0700"],
]);
const COLORS: Readonly<Record<Level, number>> = { debug: 35, info: 34, warn: 33, error: 31 };
const SYSLOG_PRIORITIES: Readonly<Record<Level, number>> = { debug: 7, info: 6, warn: 4, error: 3 };

export function createEncoder(format: FormatSettings | null, terminal: boolean, tools: FormatTools): Encoder {
  if (format === null) return terminal ? consoleEncoder({ levelFormat: "color" }) : jsonEncoder({});
  switch (format.kind) {
    case "json":
      return jsonEncoder(format.style);
    case "console":
      return consoleEncoder({
        ...format.style,
        levelFormat: format.style.levelFormat ?? (terminal ? "color" : "upper"),
      });
    case "filter":
      return editing(createEncoder(format.wrap, terminal, tools), compileFilters(format.filters, tools));
    case "append": {
      const added = Object.fromEntries(Object.entries(format.fields).map(([key, text]) => [key, tools.expand(text)]));
      return editing(createEncoder(format.wrap, terminal, tools), (details) => ({ ...details, ...added }));
    }
    case "journald":
      return withPriority(createEncoder(format.wrap, terminal, tools));
  }
}

function editing(inner: Encoder, edit: (details: Details) => Details): Encoder {
  return { plain: false, members: (details) => inner.members(edit(details)), frame: inner.frame };
}

function withPriority(inner: Encoder): Encoder {
  return {
    ...inner,
    frame(level, logger, message) {
      const line = inner.frame(level, logger, message);
      return (time, members) => `<${SYSLOG_PRIORITIES[level]}>${line(time, members)}`;
    },
  };
}

function jsonEncoder(style: Style): Encoder {
  const { levelKey = "level", timeKey = "ts", nameKey = "logger", messageKey = "msg", lineEnding = "\n" } = style;
  const spellTime = timeSpeller(style.timeFormat ?? "unix_seconds_float", style, quote);
  const member = (key: string, text: string): string[] => key && text ? [`${quote(key)}:${quote(text)}`] : [];
  return {
    ...memberEncoding(style),
    frame(level, logger, message) {
      const before = member(levelKey, spellLevel(level, style));
      const after = [...member(nameKey, logger), ...member(messageKey, message)];
      const open = "{" + [...before, ...(timeKey ? [quote(timeKey) + ":"] : after)].join(",");
      const rest = timeKey ? after.map((text) => "," + text).join("") : "";
      const comma = open === "{" ? "" : ",";
      const close = "}" + lineEnding;
      return (time, members) => open + (timeKey && spellTime(time)) + rest + (members && comma + members) + close;
    },
  };
}

function consoleEncoder(style: Style): Encoder {
  const spellTime = timeSpeller(style.timeFormat ?? "wall_milli", style, (text) => text);
  const lineEnding = style.lineEnding ?? "\n";
  return {
    ...memberEncoding(style),
    frame(level, logger, message) {
      const columns = [
        style.levelKey === "" ? "" : spellLevel(level, style),
        style.nameKey === "" ? "" : escapeText(logger),
        style.messageKey === "" ? "" : escapeText(message).replaceAll('\\"', '"'),
      ].filter((column) => column !== "").join("\t");
      return (time, members) =>
        (style.timeKey === "" ? "" : spellTime(time) + "\t") + columns + (members && `\t{${members}}`) + lineEnding;
    },
  };
}

function memberEncoding({ durationFormat = "seconds" }: Style): Pick<Encoder, "plain" | "members"> {
  const spell = ({ milliseconds }: Duration): string => {
    switch (durationFormat) {
      case "seconds":
        return spellSeconds(milliseconds);
      case "millis":
        return String(Math.round(milliseconds * 1e3) / 1e3);
      case "nanos":
        return String(Math.round(milliseconds * 1e6));
      case "string":
        return `"${spellWithUnits(milliseconds)}"`;
    }
  };
  return { plain: durationFormat === "seconds", members: (details) => encodeMembers(details, spell) };
}

/** To the microsecond. Made of two integers, which costs less than the shortest spelling of a float. */
export function spellSeconds(milliseconds: number): string {
  const micros = Math.round(milliseconds * 1e3);
  const seconds = Math.floor(micros / 1e6);
  return seconds + "." + String((micros - seconds * 1e6 + 1e6) | 0).slice(1);
}

function spellWithUnits(milliseconds: number): string {
  const round = (value: number): number => Math.round(value * 1e3) / 1e3;
  if (milliseconds < 1) return round(milliseconds * 1e3) + "µs";
  if (milliseconds < 1e3) return round(milliseconds) + "ms";
  const minutes = Math.floor(milliseconds / 60e3);
  const hours = Math.floor(minutes / 60);
  return (hours > 0 ? hours + "h" : "") + (minutes > 0 ? minutes % 60 + "m" : "") + round(milliseconds % 60e3 / 1e3) +
    "s";
}

function timeSpeller(format: string, style: Style, wrap: (text: string) => string): (time: number) => string {
  if (format === "unix_milli_float") return String;
  if (format === "unix_nano") return (time) => time + "000000";
  const layout = compileLayout(LAYOUTS.get(format) ?? format, style.timeLocal ?? false);
  const spell = format === "unix_seconds_float" ? spellSeconds : (time: number): string => wrap(layout(time));
  // A busy server writes many lines in one millisecond.
  let lastTime = NaN;
  let lastText = "";
  return (time) => time === lastTime ? lastText : lastText = spell(lastTime = time);
}

function spellLevel(level: Level, { levelFormat = "lower" }: Style): string {
  if (levelFormat === "lower") return level;
  return levelFormat === "upper" ? level.toUpperCase() : `\x1b[${COLORS[level]}m${level.toUpperCase()}\x1b[0m`;
}
