// Parses well-formed header lines.

import { HttpError } from "../error.ts";
import { FieldLine } from "../field_line.ts";
import { Fields } from "../fields.ts";

/** Handlers walk the lines many times, so their number is bounded as well as their size. */
export const MAX_FIELD_LINES = 1000;

/** RFC 9112 5. A folded line, a space before the colon and a lone CR or LF all fail it. */
const LINE = /[!#$%&'*+\-.^_`|~0-9A-Za-z]+:[\t\x20-\x7e\x80-\xff]*\r\n/y;

interface Name {
  readonly name: string;
  readonly key: string;
}

/** The names that were seen last, by a cheap hash. A hit saves cutting the name out, folding it and hashing its key. */
const recentNames: Name[] = new Array(1024).fill({ name: "", key: "" });
const LONGEST_KEPT = 64;

/** The engine's one copy of a string. It compares by address, and keeps no head alive that it was cut from. */
function interned(text: string): string {
  return Object.keys({ [text]: true })[0]!;
}

function nameAt(text: string, from: number, to: number): Name {
  const size = to - from;
  const sample = size | text.charCodeAt(from) << 8 | text.charCodeAt(from + (size >> 1)) << 16 |
    text.charCodeAt(to - 1) << 24;
  // Two places a hash, or two names that every message has could keep evicting each other.
  const slot = Math.imul(sample, 0x9e3779b1) >>> 23 << 1;
  for (let place = slot; place < slot + 2; place++) {
    const recent = recentNames[place]!;
    if (recent.name.length === size && text.startsWith(recent.name, from)) return recent;
  }
  const name = text.slice(from, to);
  if (size > LONGEST_KEPT) return { name, key: name.toLowerCase() };
  recentNames[slot + 1] = recentNames[slot]!;
  return recentNames[slot] = { name: interned(name), key: interned(name.toLowerCase()) };
}

export function isBlank(code: number): boolean {
  return code === 32 || code === 9;
}

/** Reads the lines from `from` up to the empty one that ends the text. */
export function parseFieldLines(text: string, from: number): Fields {
  const fields = parseStrictFieldLines(text, from);
  if (fields === null) throw new HttpError(400, "malformed field line");
  return fields;
}

/** The same, but null if a line is malformed. */
export function parseStrictFieldLines(text: string, from: number): Fields | null {
  if (text.charCodeAt(text.length - 2) !== 13) return null;
  const lines: FieldLine[] = [];
  const last = text.length - 2;
  for (let at = from; at < last;) {
    LINE.lastIndex = at;
    if (!LINE.test(text)) return null;
    if (lines.length === MAX_FIELD_LINES) throw new HttpError(431, "too many field lines");
    const next = LINE.lastIndex;
    const colon = text.indexOf(":", at);
    const { name, key } = nameAt(text, at, colon);
    let start = colon + 1;
    let end = next - 2;
    while (isBlank(text.charCodeAt(start))) start++;
    while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
    const tidy = start === colon + 2 && text.charCodeAt(colon + 1) === 32 && end === next - 2;
    lines.push(
      tidy ? FieldLine.fromText(key, name, text.slice(at, next)) : FieldLine.of(name, text.slice(start, end), key),
    );
    at = next;
  }
  return new Fields(lines);
}
