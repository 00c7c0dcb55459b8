import type { Request } from "../../../graph/exchange.ts";
import type { Body } from "../../../http/body.ts";
import { HttpError } from "../../../http/error.ts";
import { isConnectionField, safeValue } from "../../../http/field_rules.ts";
import { Fields, isToken } from "../../../http/fields.ts";
import { MAX_FIELD_LINES } from "../../../http/h1/field_lines.ts";
import { declaredFraming } from "../../../http/h1/framing.ts";
import { checkHost, checkTarget } from "../../../http/request_target.ts";

const NAME = /^[!#$%&'*+\-.^_`|~0-9a-z]+$/;
const OUTER_BLANK = /^[ \t]|[ \t]$/;

export interface H2Request extends Request {
  body: Body | null;
  readonly length: number | null;
}

/** RFC 9113 8.2 and 8.3. Whatever would be ambiguous once it is written as HTTP/1.1 is refused. */
export function readRequest(raw: readonly string[], maxHeaderSize: number): H2Request {
  const fields = new Fields();
  const pseudo: Record<string, string | undefined> = {};
  let hostField: string | undefined;
  let cookie = -1;
  let size = 0;
  if (raw.length > 2 * MAX_FIELD_LINES) throw new HttpError(431, "too many field lines");
  for (let at = 0; at < raw.length; at += 2) {
    const key = raw[at]!;
    const value = raw[at + 1]!;
    size += key.length + value.length + 4;
    if (size > maxHeaderSize) throw new HttpError(431, "the head is too large");
    if (key.charCodeAt(0) === 58) {
      if (pseudo[key] !== undefined || fields.size > 0) throw new HttpError(400, "misplaced pseudo-field");
      pseudo[key] = value;
    } else if (!NAME.test(key) || safeValue(value) !== value || OUTER_BLANK.test(value)) {
      throw new HttpError(400, "malformed field");
    } else if (isConnectionField(key) || key === "upgrade" || (key === "te" && value !== "trailers")) {
      throw new HttpError(400, "a connection's field in HTTP/2");
    } else if (key === "host") {
      if (hostField !== undefined) throw new HttpError(400, "more than one Host");
      hostField = value;
    } else if (key === "cookie" && cookie >= 0) {
      // RFC 9113 8.2.3: the crumbs are one line to everything that is not HTTP/2.
      fields.setValueAt(cookie, `${fields.valueAt(cookie)}; ${value}`);
    } else {
      if (key === "cookie") cookie = fields.size;
      fields.add(key, value, key);
    }
  }
  const method = pseudo[":method"] ?? "";
  const host = pseudo[":authority"] ?? hostField;
  if (!isToken(method)) throw new HttpError(400, "invalid method");
  if (host === undefined) throw new HttpError(400, "missing :authority");
  if (hostField !== undefined && hostField.toLowerCase() !== host.toLowerCase()) {
    throw new HttpError(400, "Host differs from :authority");
  }
  return {
    method,
    target: checkTarget(method, pseudo[":path"] ?? ""),
    host: checkHost(host),
    protocol: "HTTP/2.0",
    fields,
    body: null,
    length: declaredFraming(fields, false),
  };
}
