// Reads an upstream's status line and fields, and finds how its body is framed.

import { HttpError } from "../error.ts";
import type { Fields } from "../fields.ts";
import { hasBody } from "../status.ts";
import { parseStrictFieldLines } from "./field_lines.ts";
import { CHUNKED, type Framing, isLength, MAYBE_CHUNKED, staysOpen, UNTIL_CLOSE } from "./framing.ts";
import { listMembers, mendLength, parseSloppyFieldLines } from "./sloppy_fields.ts";

export interface ResponseHead {
  readonly status: number;
  readonly protocol: "HTTP/1.0" | "HTTP/1.1";
  readonly fields: Fields;
  /** 0 where the method or the status rules a body out, whatever the fields say. */
  readonly framing: Framing;
  /** It had to be mended. Its sender may see the end elsewhere than we do, so the connection is not used again. */
  readonly sloppy: boolean;
  readonly keepAlive: boolean;
}

const STATUS_LINE = /HTTP\/1\.[01] [1-9][0-9][0-9](?: [\t\x20-\x7e\x80-\xff]*)?\r\n/y;
/** RFC 9112 4 lets a recipient go by words. Whatever follows the three digits is the reason, which nobody reads. */
const SLOPPY_STATUS_LINE = /^[ \t\r\n]*HTTP\/([0-9](?:\.[0-9])?)[ \t]+([1-9][0-9][0-9])(?![0-9])[^\n]*\n/i;

/** Reads what `HeadScanner` found, as the answer to a request with this method. */
export function parseResponseHead(text: string, method: string): ResponseHead {
  STATUS_LINE.lastIndex = 0;
  const fields = STATUS_LINE.test(text) ? parseStrictFieldLines(text, STATUS_LINE.lastIndex) : null;
  if (fields === null) return parseSloppyResponseHead(text, method);
  const protocol = text.charCodeAt(7) === 49 ? "HTTP/1.1" : "HTTP/1.0";
  const status = Number(text.slice(9, 12));
  let declared: Framing | null = null;
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    if (key !== "content-length" && key !== "transfer-encoding") continue;
    const value = fields.valueAt(index);
    const plain = key === "content-length" ? isLength(value) : protocol === "HTTP/1.1" && /^chunked$/i.test(value);
    if (!plain || declared !== null) return parseSloppyResponseHead(text, method);
    declared = key === "content-length" ? Number(value) : CHUNKED;
  }
  // One that announces content may well send it, and that must not be read as the next response.
  if (declared && (status < 200 || status === 204)) return parseSloppyResponseHead(text, method);
  const framing = method === "HEAD" || !hasBody(status) ? 0 : declared ?? UNTIL_CLOSE;
  const keepAlive = framing !== UNTIL_CLOSE && staysOpen(protocol, fields);
  return { status, protocol, fields, framing, sloppy: false, keepAlive };
}

/** Reads any head that has one reasonable reading. `parseResponseHead` spares a well-formed one this work. */
export function parseSloppyResponseHead(text: string, method: string): ResponseHead {
  const line = SLOPPY_STATUS_LINE.exec(text);
  if (line === null) throw new HttpError(400, "malformed status line");
  const status = Number(line[2]);
  const fields = parseSloppyFieldLines(text, line[0].length);
  const length = mendLength(fields);
  const codings = listMembers(fields, "transfer-encoding").filter((coding) => coding !== "identity");
  fields.delete("transfer-encoding");
  // RFC 9112 6.3: the chunks win.
  if (codings.length > 0) fields.delete("content-length");
  const protocol = Number(line[1]) > 1 ? "HTTP/1.1" : "HTTP/1.0";
  const framing = method === "HEAD" || !hasBody(status) ? 0 : framingOf(protocol, codings, length);
  return { status, protocol, fields, framing, sloppy: true, keepAlive: false };
}

/** "chunked" twice comes from a gateway that copies the field and adds its own, and that chunks once. */
function framingOf(protocol: ResponseHead["protocol"], codings: readonly string[], length: number | null): Framing {
  if (codings.some((coding) => coding !== "chunked")) throw new HttpError(400, "unsupported Transfer-Encoding");
  if (codings.length > 0) return protocol === "HTTP/1.1" ? CHUNKED : MAYBE_CHUNKED;
  if (Number.isNaN(length)) throw new HttpError(400, "invalid or conflicting Content-Length");
  return length ?? UNTIL_CLOSE;
}
