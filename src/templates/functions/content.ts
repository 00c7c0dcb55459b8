// Caddy's functions for content: Markdown, front matter, HTML, and sizes and times in words.

import { toBytes, toText } from "../../uri/bytes.ts";
import { escapePathValue, escapeQueryValue } from "../../uri/escape.ts";
import { printValue, sprintf } from "../format.ts";
import { callable, checkSize, type Datum, fromPlain, type Functions, Struct } from "../values.ts";
import { GoTime, parseTime } from "./dates.ts";
import { parseJsonDatum } from "./encodings.ts";

const FENCES: ReadonlyMap<string, readonly string[]> = new Map([["---", ["---", "..."]], ["+++", ["+++"]], ["{", [
  "}",
]]]);
const DAY = 86_400;

/** From how many seconds on a unit is used, and its seconds. */
const TIME_UNITS: readonly (readonly [name: string, seconds: number])[] = [
  ["year", 360 * DAY],
  ["month", 30 * DAY],
  ["week", 7 * DAY],
  ["day", DAY],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
];

async function parseFrontMatter(fence: string, text: string): Promise<Datum> {
  checkSize(text.length, "markdown");
  if (fence === "{") return parseJsonDatum(`{${text}}`);
  const parsed: unknown = fence === "+++"
    ? (await import("smol-toml")).parse(toText(text), { integersAsBigInt: true })
    : (await import("yaml")).parse(toText(text), { intAsBigInt: true, customTags: ["timestamp"], logLevel: "error" });
  const meta = fromPlain(parsed ?? {}, (date) => new GoTime((date as Date).getTime(), "UTC"));
  if (!(meta instanceof Map)) throw new Error("the front matter is no mapping");
  return meta;
}

async function splitFrontMatter(value: Datum): Promise<Struct> {
  const text = printValue(value ?? "");
  const opening = text.indexOf("\n", text.search(/[^ \t\r\n]/));
  const fence = text.slice(0, Math.max(0, opening)).trim();
  const document = (Meta: Datum, Body: string): Struct => new Struct("templates.parsedMarkdownDoc", { Meta, Body });
  if (!FENCES.has(fence)) return document(new Map(), text);
  const closing = FENCES.get(fence)!.find((mark) => text.includes(`\n${mark}`, opening));
  if (closing === undefined) throw new Error("unterminated front matter");
  const end = text.indexOf(`\n${closing}`, opening) + 1;
  return document(await parseFrontMatter(fence, text.slice(opening, end)), text.slice(end + closing.length));
}

/** As in Caddy, this takes tags out of trusted text. It makes no client's text safe. */
function stripHtml(text: string): string {
  let [result, copied, start, inQuotes] = ["", 0, -1, false];
  for (const { 0: mark, index } of text.matchAll(/[<>"]/g)) {
    if (mark === '"') inQuotes = start >= 0 && !inQuotes;
    else if (mark === "<" && !inQuotes) start = index;
    else if (start >= 0 && !inQuotes) [result, copied, start] = [result + text.slice(copied, start), index + 1, -1];
  }
  return result + text.slice(copied);
}

export function sizeInWords(bytes: number, base: 1000 | 1024): string {
  const power = bytes < 10 ? 0 : Math.floor(Math.log(bytes) / Math.log(base));
  const amount = Math.floor(bytes / base ** power * 10 + 0.5) / 10;
  const unit = power === 0 ? "B" : base === 1024 ? `${"KMGTPE"[power - 1]}iB` : `${"kMGTPE"[power - 1]}B`;
  return sprintf(amount < 10 && bytes >= 10 ? "%.1f %s" : "%.0f %s", amount, unit);
}

function timeInWords({ time }: GoTime): string {
  const seconds = Math.abs(Date.now() - time) / 1000;
  const [name, unit] = TIME_UNITS.find(([, unit]) => seconds >= unit) ?? [];
  if (unit === undefined) return "now";
  const count = name === "year" && seconds >= 1.5 * unit
    ? Math.max(2, Math.floor(seconds / unit))
    : Math.floor(seconds / unit);
  return `${name === "year" && count >= 37 ? "a long while" : `${count} ${name}${count === 1 ? "" : "s"}`} ${
    time <= Date.now() ? "ago" : "from now"
  }`;
}

function humanize(format: string, text: string): string {
  const [kind, ...layout] = format.split(":");
  if (kind === "size" && /^\d{1,20}$/.test(text)) return sizeInWords(Number(text), 1000);
  const time = kind === "time" ? parseTime(layout.join(":") || "Mon, 02 Jan 2006 15:04:05 -0700", text, "UTC") : null;
  if (time === null) throw new Error('it takes "size" and a number, or "time" and a time');
  return timeInWords(time);
}

export const CONTENT_FUNCTIONS: Functions = {
  markdown: callable("a", async (value: Datum) => {
    const text = printValue(value ?? "");
    checkSize(text.length, "markdown");
    return toBytes(await (await import("../markdown_thread.ts")).renderInThread(toText(text)));
  }),
  splitFrontMatter: callable("a", splitFrontMatter),
  stripHTML: callable("s", stripHtml),
  humanize: callable("ss", humanize),
  pathEscape: callable(
    "s",
    (text: string) => escapePathValue(text).replace(/[/,;]/g, (mark) => escapeQueryValue(mark)),
  ),
  // It calls a plugin's function if there is one, and there never is.
  maybe: callable("sa*", () => ""),
};
