// Reads the head and the trailers of an upstream's HTTP/2 response.
// RFC 9113 8.2 calls more responses malformed than are refused here: one that has a single reading is mended.

import { fitsTrailer, isToken } from "../../../http/field_rules.ts";
import { Fields } from "../../../http/fields.ts";
import type { Line } from "../../../http/h2/hpack_reader.ts";

const MAX_LINES = 1000;
/** RFC 9113 6.5.2: what a line counts for beside its name and value. */
const LINE_COST = 32;
const OUTER_BLANKS = /^[ \t]+|(?<![ \t])[ \t]+$/g;
const CONTROL = /[^\t\x20-\x7e\x80-\xff]/;

export interface ResponseHead {
  readonly status: number;
  /** Connection and its like are still among them, for the proxy to drop along with the fields that they name. */
  readonly fields: Fields;
  /** What Content-Length says, or null if it says nothing usable. */
  readonly length: number | null;
}

function trim(text: string): string {
  return text.replace(OUTER_BLANKS, "");
}

/** Gives the fields without the pseudo-fields. */
function readFields(lines: readonly Line[], maxSize: number): Fields {
  if (lines.length > MAX_LINES) throw new Error(`a head has more than ${MAX_LINES} lines`);
  const fields = new Fields();
  let size = 0;
  for (const { field } of lines) {
    size += field.key.length + field.value.length + LINE_COST;
    if (size > maxSize) throw new Error(`a head is larger than ${maxSize} bytes`);
    if (field.key.startsWith(":")) continue;
    const name = trim(field.key);
    if (!isToken(name)) throw new Error("a header name is invalid");
    if (CONTROL.test(field.value)) throw new Error(`the header ${name} holds a control character`);
    fields.add(name, trim(field.value));
  }
  return fields;
}

/** Leaves one Content-Length, or none if the lines give no single number. The frames mark the end in any case. */
function settleLength(fields: Fields): number | null {
  const lines = fields.all("content-length");
  if (lines.length === 0) return null;
  const numbers = lines.join(",").split(",").map(trim).map((text) => /^\d{1,15}$/.test(text) ? Number(text) : NaN);
  const length = numbers.every((number) => number === numbers[0]) ? numbers[0]! : null;
  if (length === null) fields.delete("content-length");
  else if (lines.length > 1 || lines[0] !== String(length)) fields.set("content-length", String(length));
  return length;
}

/** Throws an error that says what is wrong with the head. */
export function readResponseHead(lines: readonly Line[], maxSize: number): ResponseHead {
  const fields = readFields(lines, maxSize);
  const statuses = lines.filter(({ field }) => field.key === ":status")
    .map(({ field }) => Number(/^[ \t]*([1-9]\d\d)(?:[ \t]|$)/.exec(field.value)?.[1]));
  const [status] = statuses;
  if (status === undefined) throw new Error("the head has no status");
  if (status === 101 || !statuses.every((other) => other === status)) throw new Error("the status is invalid");
  return { status, fields, length: settleLength(fields) };
}

export function readTrailers(lines: readonly Line[], maxSize: number): Fields {
  const trailers = readFields(lines, maxSize);
  trailers.deleteWhere((key) => !fitsTrailer(key));
  return trailers;
}
