// Evaluates conditional requests (RFC 9110 13).

import type { Fields } from "../http/fields.ts";

export interface Validators {
  /** With its quotes. */
  readonly etag: string | null;
  /** In milliseconds, of whole seconds. */
  readonly modified: number | null;
}

const ENTITY_TAG = /(?:W\/)?"[^"]*"/g;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DATE_FORMS = [
  /^[A-Z][a-z]{2}, (?<day>\d\d) (?<month>\w{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) GMT$/,
  /^[A-Z][a-z]{5,8}, (?<day>\d\d)-(?<month>\w{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) GMT$/,
  /^[A-Z][a-z]{2} (?<month>\w{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/,
];

/** The three forms of RFC 9110 5.6.7, in milliseconds. `Date.parse` would find a date in nearly any text. */
export function parseHttpDate(text: string): number | null {
  for (const form of DATE_FORMS) {
    const { day, month, year, time } = form.exec(text)?.groups ?? {};
    if (day === undefined || month === undefined || year === undefined) continue;
    const century = year.length === 4 ? "" : year < "70" ? "20" : "19";
    const monthNumber = String(MONTHS.indexOf(month) + 1).padStart(2, "0");
    const date = Date.parse(`${century}${year}-${monthNumber}-${day.replace(" ", "0")}T${time}Z`);
    return Number.isNaN(date) ? null : date;
  }
  return null;
}

/** Whether the request has a precondition or a Range. One pass here spares the usual request six. */
export function isConditional(request: Fields): boolean {
  for (let index = 0; index < request.size; index++) {
    const key = request.keyAt(index);
    if (key === "range" || key.startsWith("if-")) return true;
  }
  return false;
}

/** The status that the preconditions of a GET or HEAD call for, in the order of 13.2.2; null if they all hold. */
export function failedPrecondition(request: Fields, { etag, modified }: Validators): 304 | 412 | null {
  if (request.has("if-match")) {
    if (!lists(request.all("if-match"), (tag) => isSameStrongly(tag, etag))) return 412;
  } else if (isModifiedSince(request.all("if-unmodified-since"), modified) === true) return 412;

  if (request.has("if-none-match")) {
    return lists(request.all("if-none-match"), (tag) => etag !== null && opaque(tag) === opaque(etag)) ? 304 : null;
  }
  return isModifiedSince(request.all("if-modified-since"), modified) === false ? 304 : null;
}

/** Whether If-Range, if there is one, lets the Range count. */
export function allowsRange(request: Fields, { etag, modified }: Validators): boolean {
  const condition = request.get("if-range");
  if (condition === undefined) return true;
  return isSameStrongly(condition, etag) || (modified !== null && parseHttpDate(condition) === modified);
}

function lists(lines: readonly string[], isSame: (tag: string) => boolean): boolean {
  return lines.some((line) => line === "*" || (line.match(ENTITY_TAG)?.some(isSame) ?? false));
}

/** Null where the field is to be ignored. */
function isModifiedSince(lines: readonly string[], modified: number | null): boolean | null {
  const date = lines.length === 1 ? parseHttpDate(lines[0]!) : null;
  return date === null || modified === null ? null : modified > date;
}

function isSameStrongly(tag: string, etag: string | null): boolean {
  return tag === etag && !tag.startsWith("W/");
}

function opaque(tag: string): string {
  return tag.startsWith("W/") ? tag.slice(2) : tag;
}
