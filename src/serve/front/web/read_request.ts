// Reads a web Request into the form that the other fronts give.

import type { Request as Incoming } from "../../../graph/exchange.ts";
import type { Body } from "../../../http/body.ts";
import { HttpError } from "../../../http/error.ts";
import { Fields } from "../../../http/fields.ts";
import { checkHost, checkTarget, readExpect } from "../../../http/request_target.ts";
import { rawHeaderLines } from "../../../runtime/private_apis.ts";
import { toBytes } from "../../../uri/bytes.ts";

const AUTHORITY = /^[a-z][-+.a-z0-9]*:\/\/([^/?]*)/i;

export interface WebRequest extends Incoming {
  body: Body | null;
  readonly mayHaveBody: boolean;
}

/** Throws the `HttpError` that the socket front would answer with. */
export function readRequest(request: Request, maxHeaderSize: number): WebRequest {
  const { method, url } = request;
  const fields = new Fields();
  let hostField: string | null = null;
  let size = url.length;
  for (const [name, value] of rawHeaderLines(request)) {
    const key = name.toLowerCase();
    size += key.length + value.length + 4;
    if (key === "host") hostField = value;
    // We read and write the WebSocket's frames ourselves, and know no extension.
    else if (key !== "sec-websocket-extensions") fields.add(name, value, key);
  }
  if (size > maxHeaderSize) throw new HttpError(431, "the head is too large");
  // The URL is the Host field and the raw target, joined unchecked: a "/" or "?" in the one would move the other.
  const host = hostField === null ? "" : checkHost(hostField);
  readExpect(fields);
  const [start = "", authority = ""] = AUTHORITY.exec(url) ?? [];
  const rest = toBytes(url.slice(start.length));
  const asterisk = method === "OPTIONS" && rest === "/*";
  const unix = start.startsWith("http+unix:");
  return {
    method,
    target: checkTarget(method, asterisk ? "*" : rest.startsWith("/") ? rest : `/${rest}`),
    host: unix || authority === hostField ? host : checkHost(authority),
    protocol: "HTTP/1.1",
    fields,
    body: null,
    // HTTP/1.1 has a Host field, and a body only where a field says so.
    mayHaveBody: hostField === null
      ? method !== "GET"
      : fields.has("content-length") || fields.has("transfer-encoding"),
  };
}
