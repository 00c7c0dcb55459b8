// Checks the headers of an HTTP/2 request (RFC 9113 8.3).

import { Buffer } from "node:buffer";
import type { Request } from "../../../graph/exchange.ts";
import type { Body } from "../../../http/body.ts";
import { HttpError } from "../../../http/error.ts";
import { fitsTrailer } from "../../../http/field_rules.ts";
import { Fields, isToken } from "../../../http/fields.ts";
import { MAX_FIELD_LINES } from "../../../http/h1/field_lines.ts";
import { declaredFraming } from "../../../http/h1/framing.ts";
import type { Line } from "../../../http/h2/hpack_reader.ts";
import { checkHost, checkTarget, readExpect } from "../../../http/request_target.ts";
import { H2_LIMITS } from "../limits.ts";

export interface H2Request extends Request {
  body: Body | null;
  readonly length: number | null;
  /** An extended CONNECT (RFC 8441), which handlers see as the GET with Upgrade that HTTP/1.1 would send. */
  readonly opensWebSocket: boolean;
}

/** A request that breaks HTTP/2's own rules (RFC 9113 8.1.1). Its stream is reset, and it gets no status. */
export class MalformedRequest extends HttpError {
  constructor(message: string) {
    super(400, message);
  }
}

/** RFC 9113 8.3.1. */
const PATH = /^(?:\/[^ \t]*|\*)$/;

function checkLines(lines: readonly Line[], maxSize: number): void {
  let size = 0;
  for (const { field, valid } of lines) {
    if (!valid) throw new MalformedRequest("malformed or forbidden field");
    size += field.key.length + field.value.length + 4;
  }
  if (size > maxSize || lines.length > MAX_FIELD_LINES) throw new HttpError(431, "the head is too large");
}

function declaredLength(fields: Fields): number | null {
  try {
    return declaredFraming(fields, false);
  } catch (error) {
    throw error instanceof HttpError ? new MalformedRequest(error.message) : error;
  }
}

/** RFC 9113 8.3. It throws a `MalformedRequest`, or an error whose status is the one to answer with. */
export function readRequest(
  lines: readonly Line[],
  maxHeaderSize: number,
  ended: boolean,
  protocol: Request["protocol"] = "HTTP/2.0",
): H2Request {
  checkLines(lines, maxHeaderSize);
  let method, path, scheme, authority, upgrade, hostField: string | undefined;
  let at = 0;
  for (; at < lines.length && lines[at]!.field.key.charCodeAt(0) === 58; at++) {
    const { key, value } = lines[at]!.field;
    if (key === ":method" && method === undefined) method = value;
    else if (key === ":path" && path === undefined) path = value;
    else if (key === ":scheme" && scheme === undefined) scheme = value;
    else if (key === ":authority" && authority === undefined) authority = value;
    else if (key === ":protocol" && upgrade === undefined) upgrade = value;
    else throw new MalformedRequest("unknown or repeated pseudo-field");
  }
  const fields = new Fields();
  for (let cookie = -1; at < lines.length; at++) {
    const { key, value } = lines[at]!.field;
    if (key.charCodeAt(0) === 58 || (key === "host" && hostField !== undefined)) {
      throw new MalformedRequest("misplaced field");
    } else if (key === "host") {
      hostField = value;
    } else if (key === "cookie" && cookie >= 0) {
      // RFC 9113 8.2.3: the crumbs are one line to everything that is not HTTP/2.
      fields.setValueAt(cookie, `${fields.valueAt(cookie)}; ${value}`);
    } else {
      if (key === "cookie") cookie = fields.size;
      fields.addLine(lines[at]!.field);
    }
  }
  const opensWebSocket = upgrade !== undefined;
  if (opensWebSocket) {
    if (method !== "CONNECT" || ended || fields.has("content-length")) {
      throw new MalformedRequest("misplaced :protocol");
    }
    if (upgrade!.toLowerCase() !== "websocket") {
      throw new HttpError(501, "an extended CONNECT is served for WebSockets only");
    }
    method = "GET";
    fields.set("Connection", "Upgrade");
    fields.set("Upgrade", "websocket");
    fields.set("Sec-WebSocket-Key", Buffer.from(crypto.getRandomValues(new Uint8Array(16))).toString("base64"));
  }
  const host = authority ?? hostField;
  if (method === undefined || !isToken(method)) throw new MalformedRequest("invalid method");
  if (method !== "CONNECT" && !PATH.test(path ?? "")) throw new MalformedRequest("invalid :path");
  const target = checkTarget(method, path ?? "");
  if (scheme !== "https" && scheme !== "http") throw new MalformedRequest("invalid :scheme");
  if (host === undefined) throw new MalformedRequest("missing :authority");
  if (hostField !== undefined && hostField.toLowerCase() !== host.toLowerCase()) {
    throw new MalformedRequest("Host differs from :authority");
  }
  readExpect(fields);
  const length = declaredLength(fields);
  if (ended && length) throw new MalformedRequest("a body is shorter than its stated length");
  return { method, target, host: checkHost(host), protocol, fields, body: null, length, opensWebSocket };
}

export function readTrailers(lines: readonly Line[], maxSize: number): Fields {
  checkLines(lines, maxSize);
  const trailers = new Fields();
  for (const { field } of lines) {
    if (field.key.charCodeAt(0) === 58) throw new MalformedRequest("a pseudo-field among the trailers");
    if (fitsTrailer(field.key)) trailers.addLine(field);
  }
  return trailers;
}

const SELDOM_WITH_BODY = new Set(["GET", "HEAD", "DELETE", "OPTIONS", "TRACE"]);

/**
 * Some clients end a request that has no body with an empty DATA frame, and many HTTP/1.1 servers refuse a chunked
 * GET. So a request of no stated length waits this long for its next frame, unless its client may be waiting for us.
 */
export function bodyWaitOf({ method, fields, length }: Pick<H2Request, "method" | "fields" | "length">): number {
  if (length !== null || fields.has("expect") || fields.get("content-type")?.startsWith("application/grpc")) return 0;
  return SELDOM_WITH_BODY.has(method) ? H2_LIMITS.unlikelyBodyWait : H2_LIMITS.likelyBodyWait;
}
