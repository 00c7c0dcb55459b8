// Between node:http2's streams and our fields and bodies, for upstreams that speak HTTP/2.

import type { Buffer } from "node:buffer";
import type { Http2Stream } from "node:http2";
import { HttpError } from "./error.ts";
import { FedBody } from "./fed_body.ts";
import { fitsTrailer, isConnectionField, safeValue } from "./field_rules.ts";
import { Fields, isToken } from "./fields.ts";

export type H2Headers = Record<string, string | string[]>;

/** node:http2 throws on a second line of these, so their lines are joined. */
const SINGLE = new Set(
  ("access-control-allow-credentials access-control-max-age access-control-request-method age authorization " +
    "content-encoding content-language content-length content-location content-md5 content-range content-type date " +
    "dnt etag expires from host if-match if-modified-since if-none-match if-range if-unmodified-since last-modified " +
    "location max-forwards proxy-authorization range referer retry-after tk upgrade-insecure-requests user-agent " +
    "x-content-type-options").split(" "),
);

/** From the names and values in turn that an event's `rawHeaders` holds. Pseudo-fields are left out. */
export function fieldsFromRaw(raw: readonly string[]): Fields {
  const fields = new Fields();
  for (let at = 0; at < raw.length; at += 2) {
    if (raw[at]!.charCodeAt(0) !== 58) fields.add(raw[at]!, raw[at + 1]!, raw[at]!);
  }
  return fields;
}

function isForbidden(key: string, value: string): boolean {
  return isConnectionField(key) || key === "upgrade" || key === "http2-settings" || key === "content-length" ||
    (key === "te" && value !== "trailers") || !isToken(key);
}

/** Without Content-Length, and without what HTTP/2 forbids (RFC 9113 8.2). */
export function toH2Headers(fields: Fields): H2Headers {
  const headers: H2Headers = Object.create(null);
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    const value = safeValue(fields.valueAt(index)).replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, "");
    if (isForbidden(key, value)) continue;
    const before = headers[key];
    if (before === undefined) headers[key] = value;
    else if (Array.isArray(before)) before.push(value);
    else headers[key] = SINGLE.has(key) ? `${before}, ${value}` : [before, value];
  }
  return headers;
}

export function toH2Trailers(trailers: Fields | null): H2Headers {
  const fit = trailers?.clone() ?? new Fields();
  fit.deleteWhere((key) => !fitsTrailer(key));
  return toH2Headers(fit);
}

/** What the peer sends on a stream. It fails if the stream is reset, or if it is not of the stated length. */
export function streamBody(stream: Http2Stream, length: number | null, owner: { cancelled(): void }): FedBody {
  let bytes = 0;
  let trailers: Fields | null = null;
  /** The end of a body of known length, which an HTTP/1.1 peer would take for whole, waits for the stream's end. */
  let last: Buffer | null = null;
  const body = new FedBody(length, {
    pause: () => stream.pause(),
    resume: () => stream.resume(),
    wanted(): void {},
    cancelled: () => owner.cancelled(),
  });
  const fail = (message: string): void => body.fail(new HttpError(400, message));
  stream.on("data", (chunk: Buffer) => {
    bytes += chunk.length;
    if (length === null || bytes < length) body.push(chunk);
    else if (bytes === length) last ??= chunk;
    else fail("a body is longer than its stated length");
  });
  stream.on("trailers", (_headers: unknown, _flags: number, raw: string[]) => {
    trailers = fieldsFromRaw(raw);
    trailers.deleteWhere((key) => !fitsTrailer(key));
  });
  stream.on("end", () => {
    // node:http2 also ends the readable side of a stream that was reset.
    if (stream.rstCode || stream.aborted) return fail("the stream was reset in the middle of a body");
    if (length !== null && bytes !== length) return fail("a body is shorter than its stated length");
    if (last !== null) body.push(last, true);
    body.end(trailers);
  });
  stream.on("close", () => fail("the stream was closed in the middle of a body"));
  return body;
}
