// Writes a log entry's values as JSON.

import { Buffer, isUtf8 } from "node:buffer";

/** The fields of one entry. */
export type Details = Readonly<Record<string, unknown>>;

/** A length of time among an entry's details, which each format spells in its own unit. */
export class Duration {
  constructor(readonly milliseconds: number) {}
}

const NEEDS_ESCAPE = /[^ !#-[\]-~]/;
const WIDER_THAN_A_BYTE = /[\u0100-\uffff]/;
/** What JSON lets through but a terminal or a viewer obeys: DEL, the C1 controls, line separators, text direction. */
const UNSAFE = /[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const ONLY_ASCII = /^[ -~]*$/;
const MAX_DEPTH = 16;

/** The inside of a JSON string, fit for a terminal. A byte string that holds UTF-8 is read as that. */
export function escapeText(text: string): string {
  if (!NEEDS_ESCAPE.test(text)) return text;
  if (ONLY_ASCII.test(text)) return JSON.stringify(text).slice(1, -1);
  return JSON.stringify(readable(text)).slice(1, -1)
    .replace(UNSAFE, (unit) => "\\u" + unit.charCodeAt(0).toString(16).padStart(4, "0"));
}

function readable(text: string): string {
  if (WIDER_THAN_A_BYTE.test(text)) return text;
  const bytes = Buffer.from(text, "latin1");
  return isUtf8(bytes) ? bytes.toString("utf8") : text;
}

export function quote(text: string): string {
  return `"${escapeText(text)}"`;
}

/** The members of a JSON object, without its braces. It never throws, whatever the details hold. */
export function encodeMembers(details: Details, spell: (duration: Duration) => string, depth = 0): string {
  let text = "";
  for (const key of Object.keys(details)) {
    const value = details[key];
    if (value !== undefined) text += `${text === "" ? "" : ","}${quote(key)}:${encodeValue(value, spell, depth + 1)}`;
  }
  return text;
}

function encodeValue(value: unknown, spell: (duration: Duration) => string, depth: number): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "null";
  if (typeof value === "boolean" || typeof value === "bigint") return String(value);
  if (typeof value !== "object" || value === null || depth > MAX_DEPTH) return "null";
  if (value instanceof Duration) return spell(value);
  if (value instanceof Error) return quote(value.message);
  if (value instanceof Date) return encodeValue(value.toJSON(), spell, depth);
  if (Array.isArray(value)) return `[${value.map((item) => encodeValue(item, spell, depth + 1)).join(",")}]`;
  return `{${encodeMembers(value as Details, spell, depth)}}`;
}
