import type { Request } from "../../../graph/exchange.ts";
import type { Body } from "../../../http/body.ts";
import { HttpError } from "../../../http/error.ts";
import { fitsTrailer } from "../../../http/field_rules.ts";
import { Fields, isToken } from "../../../http/fields.ts";
import { MAX_FIELD_LINES } from "../../../http/h1/field_lines.ts";
import { declaredFraming } from "../../../http/h1/framing.ts";
import { checkHost, checkTarget, readExpect } from "../../../http/request_target.ts";
import type { Line } from "../../../http/h2/hpack_reader.ts";

export interface H2Request extends Request {
  body: Body | null;
  readonly length: number | null;
}

function checkLines(lines: readonly Line[], maxSize: number): void {
  let size = 0;
  for (const { field, sound } of lines) {
    if (!sound) throw new HttpError(400, "malformed or forbidden field");
    size += field.key.length + field.value.length + 4;
  }
  if (size > maxSize || lines.length > MAX_FIELD_LINES) throw new HttpError(431, "the head is too large");
}

/** RFC 9113 8.3. The error's status is the one to answer with. */
export function readRequest(lines: readonly Line[], maxHeaderSize: number): H2Request {
  checkLines(lines, maxHeaderSize);
  let method, path, scheme, authority, hostField: string | undefined;
  let at = 0;
  for (; at < lines.length && lines[at]!.field.key.charCodeAt(0) === 58; at++) {
    const { key, value } = lines[at]!.field;
    if (key === ":method" && method === undefined) method = value;
    else if (key === ":path" && path === undefined) path = value;
    else if (key === ":scheme" && scheme === undefined) scheme = value;
    else if (key === ":authority" && authority === undefined) authority = value;
    else throw new HttpError(400, "unknown or repeated pseudo-field");
  }
  const fields = new Fields();
  for (let cookie = -1; at < lines.length; at++) {
    const { key, value } = lines[at]!.field;
    if (key.charCodeAt(0) === 58 || (key === "host" && hostField !== undefined)) {
      throw new HttpError(400, "misplaced field");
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
  const host = authority ?? hostField;
  if (method === undefined || !isToken(method)) throw new HttpError(400, "invalid method");
  const target = checkTarget(method, path ?? "");
  if (scheme !== "https" && scheme !== "http") throw new HttpError(400, "invalid :scheme");
  if (host === undefined) throw new HttpError(400, "missing :authority");
  if (hostField !== undefined && hostField.toLowerCase() !== host.toLowerCase()) {
    throw new HttpError(400, "Host differs from :authority");
  }
  readExpect(fields);
  const length = declaredFraming(fields, false);
  return { method, target, host: checkHost(host), protocol: "HTTP/2.0", fields, body: null, length };
}

export function readTrailers(lines: readonly Line[], maxSize: number): Fields {
  checkLines(lines, maxSize);
  const trailers = new Fields();
  for (const { field } of lines) {
    if (field.key.charCodeAt(0) === 58) throw new HttpError(400, "a pseudo-field among the trailers");
    if (fitsTrailer(field.key)) trailers.addLine(field);
  }
  return trailers;
}
