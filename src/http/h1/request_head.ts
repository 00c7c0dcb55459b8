import type { Target } from "../../uri/target.ts";
import { HttpError } from "../error.ts";
import type { Fields } from "../fields.ts";
import { checkHost, checkTarget, splitAbsolute } from "../request_target.ts";
import { parseFieldLines } from "./field_lines.ts";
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
  REQUEST_LINE.lastIndex = 0;
  if (!REQUEST_LINE.test(text)) throw new HttpError(400, "malformed request line");
  const lineEnd = REQUEST_LINE.lastIndex;
  const minor = text.charCodeAt(lineEnd - 3) - 48;
  if (text.charCodeAt(lineEnd - 5) !== 49 || minor > 1) throw new HttpError(505, "unsupported HTTP version");
  const protocol = minor === 1 ? "HTTP/1.1" : "HTTP/1.0";
  const space = text.indexOf(" ");
  const method = text.slice(0, space);
  const spelled = text.slice(space + 1, lineEnd - 11);

  const fields = parseFieldLines(text, lineEnd);
  const hostField = takeHost(fields);
  if (hostField === undefined && minor === 1) throw new HttpError(400, "missing Host");
  const absolute = splitAbsolute(spelled);
  const expectation = minor === 1 ? fields.get("expect") : undefined;
  if (expectation !== undefined && expectation.toLowerCase() !== "100-continue") {
    throw new HttpError(417, "unknown expectation");
  }
  return {
    method,
    target: checkTarget(method, absolute?.rest ?? spelled),
    host: absolute === null ? hostField ?? "" : checkHost(absolute.host),
    protocol,
    fields,
    framing: declaredFraming(fields, minor === 1),
    keepAlive: staysOpen(protocol, fields),
    expectsContinue: expectation !== undefined,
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
