// Writes the head of a request to an HTTP/1.1 upstream.

import { CHUNKED, type Framing } from "../../http/h1/framing.ts";
import { requestHead } from "../../http/h1/head_writer.ts";
import { formatTarget } from "../../uri/target.ts";
import type { UpstreamRequest } from "../transport.ts";

function framingOf({ method, body }: UpstreamRequest): Framing | null {
  if (body !== null) return body.length ?? CHUNKED;
  // RFC 9110 8.6: some servers answer 411 to these without a length.
  return method === "POST" || method === "PUT" || method === "PATCH" ? 0 : null;
}

/** The head that an HTTP/1.1 upstream gets. Throws an `HttpError` for a method or target that cannot be written. */
export function upstreamHead(request: UpstreamRequest): string {
  return requestHead(request.method, formatTarget(request.target), request.host, request.fields, framingOf(request));
}
