// Says which header names and values may be written, in any version of HTTP.

import { toBytes } from "../uri/bytes.ts";

const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;
// deno-lint-ignore no-control-regex
const CONTROLS = /[\x00-\x08\x0a-\x1f\x7f]/g;

/** RFC 9110 5.6.2: what a method and a field name must be. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Makes computed text fit for a field value: a control character, which could start a new line, becomes a space. */
export function fieldValue(text: string): string {
  return text.replace(CONTROLS, " ");
}

const UNFIT = /[^\t\x20-\x7e\x80-\xff]/;
const WIDE = /[\u0100-\uffff]/;

/**
 * The last defence against a value that would start a new line. Text that is not a byte string is encoded first, as
 * the low byte of "\u010a" is a line feed too.
 */
export function safeValue(value: string): string {
  return UNFIT.test(value) ? fieldValue(WIDE.test(value) ? toBytes(value) : value) : value;
}

/** RFC 9110 7.6.1, RFC 9113 8.2.2: the fields that only the sender of a message may decide. */
export function isConnectionField(key: string): boolean {
  return key === "connection" || key === "keep-alive" || key === "transfer-encoding" || key === "proxy-connection";
}

const HEAD_ONLY = new Set(["content-length", "host", "trailer", "te", "upgrade", "expect", "authorization", "cookie"]);

/** RFC 9110 6.5.1. A recipient that merges trailers into the head must not get these that way. */
export function fitsTrailer(key: string): boolean {
  return !HEAD_ONLY.has(key) && !isConnectionField(key);
}

/** Go's spelling of a field's name, which is what logs and templates made for Caddy expect. */
export function canonicalFieldName(name: string): string {
  return name.toLowerCase().replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase());
}
