// Prints errors and warnings with an excerpt of the file.

import process from "node:process";
import { Lines } from "../../../grammar/lines.ts";
import type { Diagnostic, Place } from "../document.ts";

const MAX_SHOWN = 100;
const MAX_LINKS = 8;
const EXCERPT_WIDTH = 120;
const STYLES = { error: "1;31", warning: "1;33", frame: "34", strong: "1" };

type Paint = (style: keyof typeof STYLES, text: string) => string;

/** Colour is for terminals, unless `NO_COLOR` is set (https://no-color.org). */
export function wantsColor(stream: { readonly isTTY?: boolean }): boolean {
  return stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

/** Each diagnostic with its excerpt and chain of imports, in the order of the files. Ends in a line feed unless empty. */
export function renderDiagnostics(
  diagnostics: readonly Diagnostic[],
  sources: ReadonlyMap<string, string>,
  { color }: { readonly color: boolean },
): string {
  const paint: Paint = (style, text) => color ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  const all = distinct(diagnostics);
  // Warnings must not crowd out the errors.
  const shown = [...all.filter(isError), ...all.filter((one) => !isError(one))].slice(0, MAX_SHOWN);
  const indexes = new Map<string, Lines>();
  const parts = shown.sort((a, b) => compare(a.place, b.place)).map((diagnostic) => {
    const { file, line } = diagnostic.place;
    if (!indexes.has(file)) indexes.set(file, new Lines(sources.get(file) ?? ""));
    return render(diagnostic, withoutSecrets(indexes.get(file)!.content(line)), paint);
  });
  if (all.length > shown.length) parts.push(`… and ${all.length - shown.length} more\n`);
  return parts.join("\n");
}

/** What follows these words is a credential, unless it is a placeholder. */
const BEFORE_SECRET = /(\b(?:(?:acme_)?dns\s+(?!exec\b)\w+|zerossl|\w*token|\w+_key|key|password)\s+)(\S.*)/;

/** An excerpt may end up in a log or a bug report. Columns stay as they are. */
function withoutSecrets(content: string): string {
  return content.replace(
    BEFORE_SECRET,
    (_, before: string, rest: string) =>
      before + rest.replace(/(?<!\S)[^\s{}]{8,}(?!\S)/g, (word) => "*".repeat(word.length)),
  );
}

function isError(diagnostic: Diagnostic): boolean {
  return diagnostic.severity === "error";
}

/** A mistake in a snippet is one mistake, however often it is imported; and an error says more than a warning there. */
export function distinct(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  const failed = new Set(diagnostics.filter(isError).map(({ place }) => where(place)));
  const seen = new Set<string>();
  return diagnostics.filter((one) => isError(one) || !failed.has(where(one.place)))
    .filter(({ place, message }) => seen.size < seen.add(`${where(place)} ${message}`).size);
}

function chainOf(place: Place): Place[] {
  return place.via === null ? [place] : [...chainOf(place.via), place];
}

/** The order in which a reader who follows each import meets them. */
function compare(a: Place, b: Place): number {
  const [left, right] = [chainOf(a), chainOf(b)];
  for (let index = 0; index < Math.min(left.length, right.length); index++) {
    const [x, y] = [left[index]!, right[index]!];
    const order = x.file === y.file ? x.line - y.line || x.column - y.column : x.file < y.file ? -1 : 1;
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

function where({ file, line, column }: Place): string {
  return `${file}:${line}:${column}`;
}

function render({ severity, message, place, hint }: Diagnostic, content: string, paint: Paint): string {
  const margin = " ".repeat(String(place.line).length + 1);
  const rows = [
    `${paint(severity, `${severity}:`)} ${paint("strong", printable(shortened(message)))}`,
    `${margin}${paint("frame", "-->")} ${printable(where(place))}`,
  ];
  const advice = hint === undefined ? "" : printable(shortened(hint));
  if (content.trim() !== "") {
    const { text, indent, width } = excerpt(content, place);
    const bar = paint("frame", `${margin} |`);
    rows.push(bar, `${paint("frame", ` ${place.line} |`)} ${text}`);
    rows.push(`${bar} ${" ".repeat(indent)}${paint(severity, `${"^".repeat(width)} ${advice}`.trimEnd())}`);
  } else if (advice !== "") rows.push(`${margin} ${paint("frame", "=")} ${advice}`);

  const links = chainOf(place).slice(0, -1).reverse().map((link) => `imported at ${printable(where(link))}`);
  if (links.length > MAX_LINKS) links.splice(MAX_LINKS - 2, links.length - MAX_LINKS + 1, "…");
  for (const link of links) rows.push(`${margin} ${paint("frame", "=")} ${link}`);
  return rows.join("\n") + "\n";
}

/** The part of a line around the place, and where the marks go under it. */
function excerpt(content: string, { column, length }: Place): { text: string; indent: number; width: number } {
  const start = column - 1;
  const from = start > EXCERPT_WIDTH - 20 ? start - 40 : 0;
  const to = from + EXCERPT_WIDTH;
  const before = (from > 0 ? "…" : "") + printable(content.slice(from, start));
  const marked = printable(content.slice(start, Math.min(start + length, to)));
  const text = before + printable(content.slice(start, to)) + (to < content.length ? "…" : "");
  return { text: text.trimEnd(), indent: columnsOf(before), width: Math.max(1, columnsOf(marked)) };
}

function shortened(text: string): string {
  return text.length > 600 ? `${text.slice(0, 300)}…${text.slice(-200)}` : text;
}

/** A file's text must not reach the terminal as an escape code. */
function printable(text: string): string {
  return text.replaceAll("\t", "    ").replaceAll("\n", "\\n").replace(/[\p{Cc}\p{Bidi_Control}\u200b]/gu, "\ufffd");
}

const WIDE = /[\p{Script=Han}\p{Script=Hangul}\p{Emoji_Presentation}\u3000-\u30ff\uff01-\uff60]/u;

function columnsOf(text: string): number {
  let columns = 0;
  for (const character of text) columns += /\p{Mn}/u.test(character) ? 0 : WIDE.test(character) ? 2 : 1;
  return columns;
}
