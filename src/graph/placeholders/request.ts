// The placeholders for a request's method, host, headers, client and variables.

import { randomUUID } from "node:crypto";
import { joinAuthority, splitAuthority } from "../../uri/authority.ts";
import { foldCase } from "../../uri/bytes.ts";
import type { Exchange, Value } from "../exchange.ts";
import { networkOf } from "../ip_ranges.ts";
import { define, defineFamily, type Definition, formatDuration, indexed, type Read } from "./placeholder.ts";

/** The lines of a request's field. Host is kept apart from the others, but a config may ask for it like any. */
export function requestFieldValues(exchange: Exchange, key: string): string[] {
  if (key !== "host") return exchange.fields.all(key);
  return exchange.host === "" ? [] : [exchange.host];
}

/** A port is a number to an expression. */
export function portValue(port: string): Value {
  return /^\d+$/.test(port) ? Number(port) : port;
}

function cookie(name: string): Read {
  const wanted = name.toLowerCase();
  return ({ fields }) => {
    for (const pair of fields.all("cookie").join(";").split(";")) {
      const equals = pair.indexOf("=");
      if (equals < 0 || pair.slice(0, equals).trim().toLowerCase() !== wanted) continue;
      return pair.slice(equals + 1).replace(/^"(.*)"$/, "$1");
    }
    return undefined;
  };
}

function uuid(exchange: Exchange): Value {
  if (exchange.parent !== null) return uuid(exchange.parent);
  const known = exchange.lookUp("http.request.uuid");
  if (known !== undefined) return known;
  const fresh = randomUUID();
  exchange.define("http.request.uuid", fresh);
  return fresh;
}

/** Caddy's name for the peer of a Unix socket. */
const UNIX_PEER = "@";

function maskedPeer(lengths: string): Read | null {
  const [, four, six] = /^(\d+)(?:,(\d+))?$/.exec(lengths) ?? [];
  if (four === undefined) return null;
  return ({ connection }) => networkOf(connection.remoteAddress, Number(four), Number(six ?? four)) ?? "";
}

function elapsed(exchange: Exchange): number {
  return Number((performance.now() - exchange.startedAt).toFixed(3));
}

function matchedPath(part: string, help: string): Definition {
  const name = `http.matchers.file.${part}`;
  return define(name, `file_match.${part}`, help, { read: (exchange) => exchange.lookUp(name), kind: "decoded-path" });
}

const REQUEST = "http.request";

export const REQUEST_PLACEHOLDERS: readonly Definition[] = [
  define(`${REQUEST}.method`, "method", "The current method", (exchange) => exchange.method),
  define(`${REQUEST}.orig_method`, "orig_method", "The method that the client sent", ({ original }) => original.method),
  define(`${REQUEST}.scheme`, "scheme", "http or https", ({ connection }) => connection.tls ? "https" : "http"),
  define(`${REQUEST}.proto`, null, "HTTP/1.0, HTTP/1.1 or HTTP/2.0", (exchange) => exchange.protocol),
  define(`${REQUEST}.proto_name`, null, "The same, but HTTP/2", ({ protocol }) => protocol.replace("2.0", "2")),
  define(`${REQUEST}.host`, "host", "The Host field without its port", ({ host }) => {
    // Without a port an IPv6 address keeps its brackets, as in Caddy.
    return host.endsWith("]") ? host : splitAuthority(host).host;
  }),
  define(`${REQUEST}.port`, "port", "The Host field's port", ({ host }) => portValue(splitAuthority(host).port)),
  define(`${REQUEST}.hostport`, "hostport", "The whole Host field", (exchange) => exchange.host),
  defineFamily(
    `${REQUEST}.host.labels.*`,
    "labels.*",
    "A label of the host, counted from 0 on the right",
    indexed(({ host }) => foldCase(splitAuthority(host).host).split(".").reverse()),
  ),
  defineFamily(`${REQUEST}.header.*`, "header.*", "A request field; repeated lines are joined by commas", (name) => {
    const key = name.toLowerCase();
    return (exchange) => requestFieldValues(exchange, key).join(",");
  }),
  defineFamily(`${REQUEST}.cookie.*`, "cookie.*", "A cookie's value", cookie),
  define(
    `${REQUEST}.remote`,
    "remote",
    "The peer's address and port",
    ({ connection: { remoteAddress, remotePort } }) =>
      remoteAddress === "" ? UNIX_PEER : joinAuthority(remoteAddress, remotePort),
  ),
  define(
    `${REQUEST}.remote.host`,
    "remote_host",
    "The peer's address",
    ({ connection }) => connection.remoteAddress || UNIX_PEER,
  ),
  define(`${REQUEST}.remote.port`, "remote_port", "The peer's port", ({ connection }) => connection.remotePort || ""),
  defineFamily(`${REQUEST}.remote.host/*`, null, "The peer's network: /24, or /24,64 for IPv4 and IPv6", maskedPeer),
  define(
    `${REQUEST}.local`,
    null,
    "The address and port that the client connected to",
    ({ connection: { localAddress, localPort } }) => localAddress && joinAuthority(localAddress, localPort),
  ),
  define(`${REQUEST}.local.host`, null, "That address", ({ connection }) => connection.localAddress),
  define(`${REQUEST}.local.port`, null, "That port", ({ connection }) => connection.localPort || ""),
  define(`${REQUEST}.uuid`, "uuid", "A random identifier, the same throughout the request", uuid),
  define(`${REQUEST}.duration`, null, "The time since the request began, such as 1.5ms", (exchange) => {
    return formatDuration(elapsed(exchange));
  }),
  define(`${REQUEST}.duration_ms`, null, "The same as a number of milliseconds", elapsed),
  define(
    "http.vars.client_ip",
    "client_ip",
    "The client's address: the peer's, or the one that a trusted proxy gave",
    (exchange) => exchange.lookUp("http.vars.client_ip") ?? exchange.clientAddress,
  ),
  define("http.vars.trusted_proxy", null, "Whether the peer is a trusted proxy", (exchange) => exchange.trustedPeer),
  defineFamily("http.vars.*", "vars.*", "A variable; empty if it is not set", (rest) => {
    const name = `http.vars.${rest}`;
    return { read: (exchange) => exchange.lookUp(name) ?? null, isDefined: true };
  }),
  defineFamily("http.regexp.*", "re.*", "A capture: {re.NAME.GROUP}, or {re.GROUP} for the latest match"),
  matchedPath("relative", "The matched file's path from the root"),
  matchedPath("absolute", "The matched file's path on disk"),
  defineFamily("http.matchers.file.type", "file_match.type", "file or directory"),
  matchedPath("remainder", "What followed the split_path suffix"),
  defineFamily("http.auth.user.id", null, "The user that basic_auth let in"),
];
