// Parses and checks an HTTP/1.x request's head.

import type { Target } from "../../uri/target.ts";
import { HttpError } from "../error.ts";
import type { Fields } from "../fields.ts";
import { checkHost, checkTarget, readExpect, splitAbsolute } from "../request_target.ts";
import { parseStrictFieldLines } from "./field_lines.ts";
import { declaredFraming, type Framing, staysOpen } from "./framing.ts";

export interface RequestHead {
  readonly method: string;
  readonly target: Target;
  readonly host: string;
  readonly protocol: "HTTP/1.0" | "HTTP/1.1";
  /** All lines but Host. */
  readonly fields: Fields;
  /** Null when no field speaks of a body. */
  readonly framing: Framing | null;
  readonly keepAlive: boolean;
  readonly expectsContinue: boolean;
}

const REQUEST_LINE = /[!#$%&'*+\-.^_`|~0-9A-Za-z]+ [\x21-\x7e\x80-\xff]+ HTTP\/[0-9]\.[0-9]\r\n/y;

/** Reads what `HeadScanner` found. The error's status is the one to answer with. */
export function parseRequestHead(text: string): RequestHead {
  return parseStrictHead(text) ?? parseHeadWithBareLf(text.replace(/\r?\n/g, "\r\n"));
}

/** Takes the head with CRLF put in at every line's end. */
function parseHeadWithBareLf(text: string): RequestHead {
  const head = parseStrictHead(text);
  if (head === null) {
    REQUEST_LINE.lastIndex = 0;
    throw new HttpError(400, REQUEST_LINE.test(text) ? "malformed field line" : "malformed request line");
  }
  // A proxy in front may not take LF alone for a line's end, and so see another end of this request than we do.
  // Nothing that follows it on the connection is read as a request.
  return { ...head, keepAlive: false };
}

/** Null if a line is malformed, or ends in LF alone. */
function parseStrictHead(text: string): RequestHead | null {
  REQUEST_LINE.lastIndex = 0;
  if (!REQUEST_LINE.test(text)) return null;
  const lineEnd = REQUEST_LINE.lastIndex;
  if (text.charCodeAt(lineEnd - 5) !== 49) throw new HttpError(505, "unsupported HTTP version");
  // RFC 9110 2.5: a later minor version is read as the latest that we know.
  const minor = Math.min(1, text.charCodeAt(lineEnd - 3) - 48);
  const protocol = minor === 1 ? "HTTP/1.1" : "HTTP/1.0";
  const space = text.indexOf(" ");
  const method = text.slice(0, space);
  const spelled = text.slice(space + 1, lineEnd - 11);

  const fields = parseStrictFieldLines(text, lineEnd);
  if (fields === null) return null;
  const hostField = takeHost(fields);
  if (hostField === undefined && minor === 1) throw new HttpError(400, "missing Host");
  const absolute = splitAbsolute(spelled);
  const expectsContinue = minor === 1 && readExpect(fields);
  return {
    method,
    target: checkTarget(method, absolute?.rest ?? spelled),
    host: absolute === null ? hostField ?? "" : checkHost(absolute.host),
    protocol,
    fields,
    framing: declaredFraming(fields, minor === 1),
    keepAlive: staysOpen(protocol, fields),
    expectsContinue,
  };
}

function takeHost(fields: Fields): string | undefined {
  const host = fields.get("host");
  if (host === undefined) return undefined;
  const size = fields.size;
  fields.delete("host");
  if (fields.size !== size - 1) throw new HttpError(400, "more than one Host");
  return checkHost(host);
}
