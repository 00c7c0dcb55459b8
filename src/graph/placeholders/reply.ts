// The placeholders for responses, errors and upstreams.

import { randomBytes } from "node:crypto";
import type { HttpError } from "../../http/error.ts";
import type { Reply } from "../../http/reply.ts";
import { statusText } from "../../http/status.ts";
import { splitAuthority } from "../../uri/authority.ts";
import { toBytes } from "../../uri/bytes.ts";
import type { Value } from "../exchange.ts";
import { define, defineFamily, type Definition, type Read } from "./placeholder.ts";

const errorIds = new WeakMap<HttpError, string>();

/** A random name for one error, by which a page can point to its line in the log. */
export function errorId(error: HttpError): string {
  if (!errorIds.has(error)) errorIds.set(error, randomBytes(5).toString("hex"));
  return errorIds.get(error)!;
}

function ofError(read: (error: HttpError) => Value): Read {
  return ({ error }) => error === null ? undefined : read(error);
}

/** Caddy's layout for the whole error: "{id=7f3a09c2d1} serve: HTTP 403: members only". */
function describeError(error: HttpError): string {
  const message = error.message === statusText(error.status) ? "" : `: ${toBytes(error.message)}`;
  return `{id=${errorId(error)}} ${traceOf(error)}: HTTP ${error.status}${message}`.trimEnd();
}

function traceOf(error: HttpError): string {
  return toBytes(/^\s+at (\S+)/m.exec(error.stack ?? "")?.[1] ?? "");
}

/** Outside a response handler there is no held reply, but the directive may have left the value behind. */
function ofHeldReply(name: string, read: (reply: Reply) => Value): Read {
  return (exchange) => exchange.heldReply === null ? exchange.lookUp(name) : read(exchange.heldReply);
}

function heldReplyParts(root: string, short: string, which: string): Definition[] {
  const code = `${root}.status_code`;
  const text = `${root}.status_text`;
  return [
    define(code, `${short}.status_code`, `The status of ${which}`, ofHeldReply(code, ({ status }) => status)),
    define(
      text,
      `${short}.status_text`,
      "The same with its reason, such as 200 OK",
      ofHeldReply(text, ({ status }) => `${status} ${statusText(status)}`),
    ),
    defineFamily(`${root}.header.*`, `${short}.header.*`, `A field of ${which}`, (name) => {
      const key = name.toLowerCase();
      return ofHeldReply(`${root}.header.${name}`, ({ fields }) => fields.all(key).join(","));
    }),
  ];
}

function upstream(part: string, short: string, help: string, read: (address: string) => Value): Definition {
  return define(
    `http.reverse_proxy.upstream.${part}`,
    short,
    help,
    ({ upstreamAddress }) => upstreamAddress === null ? undefined : read(upstreamAddress),
  );
}

function withoutNetwork(address: string): string {
  return address.replace(/^unix\//, "");
}

function fromProxy(part: string, help: string): Definition {
  return defineFamily(`http.reverse_proxy.${part}`, `rp.${part}`, help);
}

export const REPLY_PLACEHOLDERS: readonly Definition[] = [
  defineFamily("http.response.header.*", null, "A field that has been set for the response", (name) => {
    const key = name.toLowerCase();
    return (exchange) => (exchange.ending?.reply?.fields ?? exchange.pendingFields)?.all(key).join(",") ?? "";
  }),
  define("http.error", null, "In handle_errors, the error", ofError(describeError)),
  define("http.error.status_code", "err.status_code", "The error's status", ofError((error) => error.status)),
  define("http.error.status_text", "err.status_text", "Its reason", ofError((error) => statusText(error.status))),
  define("http.error.message", "err.message", "The error's message", ofError((error) => toBytes(error.message))),
  define("http.error.id", "err.id", "A random identifier of this error", ofError(errorId)),
  define(
    "http.error.trace",
    "err.trace",
    "The function that raised the error",
    ofError(traceOf),
  ),
  ...heldReplyParts("http.reverse_proxy", "rp", "the upstream's response, in handle_response"),
  ...heldReplyParts("http.intercept", "resp", "the response that intercept holds"),
  upstream("address", "rp.upstream.address", "The upstream's address", (address) => address),
  upstream("hostport", "upstream_hostport", "The upstream's host and port", withoutNetwork),
  upstream(
    "host",
    "rp.upstream.host",
    "The upstream's host",
    (address) => splitAuthority(withoutNetwork(address)).host,
  ),
  upstream("port", "rp.upstream.port", "The upstream's port", (address) => splitAuthority(address).port),
  fromProxy("upstream.requests", "The requests in flight to the upstream"),
  fromProxy("upstream.max_requests", "The most that it may have"),
  fromProxy("upstream.fails", "Its recent failures"),
  fromProxy("upstream.latency", "The time until the upstream's response began"),
  fromProxy("upstream.latency_ms", "The same as a number of milliseconds"),
  fromProxy("upstream.duration", "The time spent on the upstream"),
  fromProxy("upstream.duration_ms", "The same as a number of milliseconds"),
  fromProxy("duration", "The time spent proxying, with retries"),
  fromProxy("duration_ms", "The same as a number of milliseconds"),
  fromProxy("retries", "How many retries there were"),
];
