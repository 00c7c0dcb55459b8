import { HttpError } from "../error.ts";
import { Fields } from "../fields.ts";

/** Handlers walk the lines many times, so their number is bounded as well as their size. */
export const MAX_FIELD_LINES = 1000;

/** RFC 9112 5. A folded line, a space before the colon and a lone CR or LF all fail it. */
const LINE = /[!#$%&'*+\-.^_`|~0-9A-Za-z]+:[\t\x20-\x7e\x80-\xff]*\r\n/y;

function isBlank(code: number): boolean {
  return code === 32 || code === 9;
}

/** Reads the lines from `from` up to the empty one that ends the text. */
export function parseFieldLines(text: string, from: number): Fields {
  const fields = new Fields();
  const last = text.length - 2;
  for (let at = from, count = 0; at < last; count++) {
    LINE.lastIndex = at;
    if (!LINE.test(text)) throw new HttpError(400, "malformed field line");
    if (count === MAX_FIELD_LINES) throw new HttpError(431, "too many field lines");
    const next = LINE.lastIndex;
    const colon = text.indexOf(":", at);
    let start = colon + 1;
    let end = next - 2;
    while (isBlank(text.charCodeAt(start))) start++;
    while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
    fields.add(text.slice(at, colon), text.slice(start, end));
    at = next;
  }
  return fields;
}
