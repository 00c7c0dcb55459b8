// Encodes HTTP/2 header blocks (RFC 7541).
// Field blocks as byte strings. Like nginx, we use the static table alone: no state, and no secret of one response can
// be guessed from the size of another.

import { httpDate } from "../../runtime/clock.ts";
import { fitsTrailer, isConnectionField, safeValue } from "../field_rules.ts";
import { type Fields, isToken } from "../fields.ts";
import { STATIC_TABLE } from "./static_table.ts";

/** Goes before a connection's first block. With no table, no setting of the client's can be too small for ours. */
export const NO_TABLE = "\x20";

function integer(value: number, mask: number): string {
  if (value < mask) return String.fromCharCode(value);
  let text = String.fromCharCode(mask);
  for (value -= mask; value >= 128; value >>= 7) text += String.fromCharCode(value & 127 | 128);
  return text + String.fromCharCode(value);
}

function literal(text: string): string {
  return integer(text.length, 127) + text;
}

const NAMES = new Map(STATIC_TABLE.map(([key], index) => [key, integer(index + 1, 15)]));
const STATUS = NAMES.get(":status")!;
const DATE = NAMES.get("date")!;
const LENGTH = NAMES.get("content-length")!;
const OUTER_BLANKS = /^[ \t]+|(?<![ \t])[ \t]+$/g;

/** RFC 9113 8.2.1: a value neither begins nor ends with a space or a tab. */
export function withoutOuterBlanks(value: string): string {
  const padded = value !== "" && (value.charCodeAt(0) <= 32 || value.charCodeAt(value.length - 1) <= 32);
  return padded ? value.replace(OUTER_BLANKS, "") : value;
}

function line(key: string, value: string): string {
  if (!isToken(key)) return "";
  return (NAMES.get(key) ?? "\0" + literal(key)) + literal(withoutOuterBlanks(safeValue(value)));
}

/** The length is written from the argument. A final response gets a Date if it has none. */
export function responseBlock(status: number, fields: Fields, length: number | null): string {
  let block = status === 200 ? "\x88" : STATUS + literal(String(status));
  let dated = status < 200;
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    if (key === "content-length" || key === "upgrade" || key === "te" || isConnectionField(key)) continue;
    if (key === "date") dated = true;
    block += line(key, fields.valueAt(index));
  }
  if (!dated) block += DATE + literal(httpDate());
  return length === null ? block : block + LENGTH + literal(String(length));
}

/** A request's pseudo-fields. */
export interface RequestLine {
  readonly method: string;
  readonly scheme: "http" | "https";
  readonly authority: string;
  readonly path: string;
}

const NOT_IN_REQUEST = new Set(["content-length", "host", "http2-settings", "upgrade"]);

/** The length is written from the argument. What HTTP/2 forbids is left out (RFC 9113 8.2.2). */
export function requestBlock(request: RequestLine, fields: Fields, length: number | null): string {
  let block = "";
  for (const name of ["method", "scheme", "authority", "path"] as const) {
    block += NAMES.get(`:${name}`)! + literal(safeValue(request[name]));
  }
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    const value = fields.valueAt(index);
    if (NOT_IN_REQUEST.has(key) || isConnectionField(key) || (key === "te" && value !== "trailers")) continue;
    block += line(key, value);
  }
  return length === null ? block : block + LENGTH + literal(String(length));
}

export function trailerBlock(trailers: Fields): string {
  let block = "";
  for (let index = 0; index < trailers.size; index++) {
    if (fitsTrailer(trailers.keyAt(index))) block += line(trailers.keyAt(index), trailers.valueAt(index));
  }
  return block;
}
