// Reads field lines and values that are spelled carelessly.

import { HttpError } from "../error.ts";
import { fieldValue } from "../field_rules.ts";
import { Fields } from "../fields.ts";
import { isBlank, MAX_FIELD_LINES } from "./field_lines.ts";

const NAME = /^([!#$%&'*+\-.^_`|~0-9A-Za-z]+)[ \t]*:/;

/** `trim` would also take the byte 0xA0, which is part of many characters in UTF-8. */
function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/**
 * Reads the lines from `from` up to the empty one that ends the text. A line may end in LF alone. Folded lines are
 * joined and blanks before a colon dropped (RFC 9112 5.1, 5.2), a control character becomes a space (RFC 9110 5.5), and
 * a line that is no field is left out with its continuations. This is for upstreams: a client could smuggle by these.
 */
export function parseSloppyFieldLines(text: string, from: number): Fields {
  const lines = text.slice(from).split("\n", MAX_FIELD_LINES + 3).slice(0, -2);
  if (lines.length > MAX_FIELD_LINES) throw new HttpError(431, "too many field lines");
  const found: { name: string; parts: string[] }[] = [];
  let parts: string[] = [];
  for (const line of lines) {
    if (isBlank(line.charCodeAt(0))) {
      parts.push(line);
      continue;
    }
    const start = NAME.exec(line);
    parts = [line.slice(start?.[0].length)];
    if (start !== null) found.push({ name: start[1]!, parts });
  }
  const fields = new Fields();
  for (const { name, parts } of found) {
    fields.add(name, parts.map((part) => trimBlanks(fieldValue(part))).filter((part) => part !== "").join(" "));
  }
  return fields;
}

/** The members of a list that may span several lines, in lower case and without the empty ones (RFC 9110 5.6.1). */
export function listMembers(fields: Fields, key: string): string[] {
  return fields.all(key).join(",").toLowerCase().split(",").map(trimBlanks).filter((member) => member !== "");
}

/**
 * Leaves one plain Content-Length line or none, and gives its number. That is null if no length is stated, and NaN if
 * one is no number or two differ (RFC 9110 8.6).
 */
export function mendLength(fields: Fields): number | null {
  const stated = listMembers(fields, "content-length");
  const [length = null, ...others] = stated.map((text) => /^0*\d{1,15}$/.test(text) ? Number(text) : NaN);
  const agreed = others.every((other) => other === length) ? length : NaN;
  if (agreed === null || Number.isNaN(agreed)) fields.delete("content-length");
  else fields.set("Content-Length", String(agreed));
  return agreed;
}
