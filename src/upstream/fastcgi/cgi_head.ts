// Reads the head of a script's output (RFC 3875 6.2 and 6.3).

import type { Buffer } from "node:buffer";
import type { Fields } from "../../http/fields.ts";
import { listMembers, mendLength, parseSloppyFieldLines } from "../../http/h1/sloppy_fields.ts";

export interface CgiHead {
  readonly status: number;
  readonly fields: Fields;
  /** What Content-Length declares. */
  readonly length: number | null;
  /** The script says that it chunks its output, which it may or may not do. */
  readonly saysChunked: boolean;
  /** The bytes that came after the head. */
  readonly rest: Buffer;
}

const MAX_HEAD = 256 * 1024;
/** A script may end its lines with a bare LF. */
const BLANK_LINE = /\n\r?\n/;
/** Some scripts start as a server would. */
const STATUS_LINE = /^HTTP\/[\d.]+[ \t]+(\d+)/i;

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
  const fields = parseSloppyFieldLines(text, 0);
  const stated = fields.get("status") || STATUS_LINE.exec(text)?.[1];
  if (stated === undefined && fields.size === 0 && text.trim() !== "") throw new Error("the script sent no head");
  const status = stated ?? (fields.has("location") ? "302" : "200");
  if (!/^[2-9]\d\d(?!\d)/.test(status)) throw new Error("the script's Status is malformed");
  fields.delete("status");
  const saysChunked = listMembers(fields, "transfer-encoding").includes("chunked");
  if (saysChunked) fields.delete("content-length");
  // The records say where the output ends, so a length that makes no sense can be done without.
  const length = mendLength(fields);
  return { status: Number(status.slice(0, 3)), fields, saysChunked, length: Number.isNaN(length) ? null : length };
}
