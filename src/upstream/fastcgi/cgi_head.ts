// RFC 3875 6.2 and 6.3.

import type { Buffer } from "node:buffer";
import type { Fields } from "../../http/fields.ts";
import { parseFieldLines } from "../../http/h1/field_lines.ts";

export interface CgiHead {
  readonly status: number;
  readonly fields: Fields;
  /** What Content-Length declares. */
  readonly length: number | null;
  /** The bytes that came after the head. */
  readonly rest: Buffer;
}

const MAX_HEAD = 256 * 1024;
/** A script may end its lines with a bare LF. */
const BLANK_LINE = /\n\r?\n/;

/** Gathers a script's output until its head is whole. It throws if that is malformed. */
export class CgiHeadReader {
  private text = "";
  /** The last two characters. The first line may be the blank one. */
  private tail = "\n";

  read(piece: Buffer): CgiHead | null {
    const fresh = piece.toString("latin1");
    const window = this.tail + fresh;
    const blank = BLANK_LINE.exec(window);
    const used = blank === null ? fresh.length : blank.index + blank[0].length - this.tail.length;
    this.text += fresh.slice(0, used);
    this.tail = window.slice(-2);
    if (this.text.length > MAX_HEAD) throw new Error("the script's head is too large");
    return blank === null ? null : { ...parseHead(this.text), rest: piece.subarray(used) };
  }
}

function parseHead(text: string): Omit<CgiHead, "rest"> {
  const fields = parseFieldLines(text.replace(/\r?\n/g, "\r\n"), 0);
  const status = fields.get("status") ?? (fields.has("location") ? "302" : "200");
  if (!/^[2-9]\d\d(?: |$)/.test(status)) throw new Error("the script's Status is malformed");
  fields.delete("status");
  const [length, ...others] = fields.all("content-length");
  if (length !== undefined && (!/^\d{1,15}$/.test(length) || others.some((other) => other !== length))) {
    throw new Error("the script's Content-Length is malformed");
  }
  return { status: Number(status.slice(0, 3)), fields, length: length === undefined ? null : Number(length) };
}
