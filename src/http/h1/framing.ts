// Decides how a request's body is framed, and whether the connection stays open.

import { HttpError } from "../error.ts";
import type { Fields } from "../fields.ts";
import { listMembers } from "./sloppy_fields.ts";

/** The kind of message that is read. A response is forgiven more, as only a request can be smuggled past a guard. */
export type MessageKind = "request" | "response";

/** How the end of a body is found: a length, or one of the constants. */
export type Framing = number;

export const CHUNKED: Framing = -1;
export const UNTIL_CLOSE: Framing = -2;
/** Only for what is read: by chunks if it starts with one, and else until the close. */
export const MAYBE_CHUNKED: Framing = -3;

/** Fifteen digits are exact in a double. */
const LENGTH = /^[0-9]{1,15}$/;
const CODED_THEN_CHUNKED = /^(?:(?:x-)?(?:gzip|deflate|compress)[ \t]*,[ \t]*)+chunked$/i;

export function isLength(value: string): boolean {
  return LENGTH.test(value);
}

export function parseLength(value: string): number {
  if (!isLength(value)) throw new HttpError(400, "invalid Content-Length");
  return Number(value);
}

/** What a request's fields say, or null if they say nothing. What two readers could take differently is refused. */
export function declaredFraming(fields: Fields, chunkedAllowed: boolean): Framing | null {
  let framing: Framing | null = null;
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    if (key !== "content-length" && key !== "transfer-encoding") continue;
    if (framing !== null) throw new HttpError(400, "more than one Content-Length or Transfer-Encoding");
    const value = fields.valueAt(index);
    if (key === "content-length") framing = parseLength(value);
    else if (!chunkedAllowed) throw new HttpError(400, "Transfer-Encoding in HTTP/1.0");
    else if (value.toLowerCase() === "chunked") framing = CHUNKED;
    else throw new HttpError(CODED_THEN_CHUNKED.test(value) ? 501 : 400, "unsupported Transfer-Encoding");
  }
  return framing;
}

/** Whether a Connection line lists this option, given in lower case. */
export function hasConnectionOption(fields: Fields, option: string): boolean {
  for (let index = 0, size = fields.size; index < size; index++) {
    if (fields.keyAt(index) !== "connection") continue;
    const value = fields.valueAt(index);
    if (value === option) return true;
    if (value.length < option.length || value === "keep-alive") continue;
    if (value.toLowerCase().split(/[ \t,]+/).includes(option)) return true;
  }
  return false;
}

/** RFC 9112 9.3. In a malformed list, "close" counts and "keep-alive" does not. */
export function staysOpen(protocol: "HTTP/1.0" | "HTTP/1.1", fields: Fields): boolean {
  if (hasConnectionOption(fields, "close")) return false;
  return protocol === "HTTP/1.1" || listMembers(fields, "connection").includes("keep-alive");
}
