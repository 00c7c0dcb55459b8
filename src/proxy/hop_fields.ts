// Builds an upstream request's headers, and drops hop-by-hop ones.
// RFC 9110 7.6.1: which fields stop at a proxy, and which it writes itself.

import type { Exchange } from "../graph/exchange.ts";
import { isOddlySpelled, plainSpelling } from "../graph/field_protection.ts";
import type { IpRanges } from "../graph/ip_ranges.ts";
import { FieldLine } from "../http/field_line.ts";
import { Fields } from "../http/fields.ts";
import { hasConnectionOption } from "../http/h1/framing.ts";

const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "transfer-encoding",
  "upgrade",
];
const FORWARDED = ["x-forwarded-for", "x-forwarded-proto", "x-forwarded-host"];

const STOPPED_UPWARD = new Set([...HOP_BY_HOP, ...FORWARDED, "content-length", "expect", "host", "http2-settings"]);
/** Alt-Svc names the upstream's own ports, which are not the site's. */
const STOPPED_DOWNWARD = new Set([...HOP_BY_HOP, "alt-svc"]);

/** Makes lines of one name. Request after request has the same value, whose line need not be checked and joined anew. */
function lineMaker(name: string): (value: string) => FieldLine {
  let last = FieldLine.of(name, "");
  return (value) => last = value === last.value ? last : FieldLine.of(name, value, last.key);
}

const forwardedFor = lineMaker("X-Forwarded-For");
const forwardedProto = lineMaker("X-Forwarded-Proto");
const forwardedHost = lineMaker("X-Forwarded-Host");
const VIA = {
  "HTTP/1.0": FieldLine.of("Via", "1.0 Fairway"),
  "HTTP/1.1": FieldLine.of("Via", "1.1 Fairway"),
  "HTTP/2.0": FieldLine.of("Via", "2.0 Fairway"),
  "HTTP/3.0": FieldLine.of("Via", "3.0 Fairway"),
} as const;

function membersOf(lines: readonly string[]): string[] {
  return lines.flatMap((line) => line.toLowerCase().split(",")).map((member) => member.trim());
}

/** The keys that Connection lines list, or null in the usual case that they list none. */
function listedKeys(fields: Fields): ReadonlySet<string> | null {
  for (let index = 0, size = fields.size; index < size; index++) {
    if (fields.keyAt(index) !== "connection") continue;
    const value = fields.valueAt(index);
    if (value !== "keep-alive" && value !== "close") return new Set(membersOf(fields.all("connection")));
  }
  return null;
}

/** The protocols that a client asks to switch to, if any. After "h2c", requests would pass unseen by every route. */
export function upgradeOf({ fields }: Exchange): string | null {
  if (!fields.has("upgrade") || !hasConnectionOption(fields, "upgrade")) return null;
  const protocols = fields.all("upgrade").flatMap((line) => line.split(",")).map((name) => name.trim());
  return protocols.filter((name) => name !== "" && !/^h2c?(?:\/|$)/i.test(name)).join(", ") || null;
}

export function isTrusted(exchange: Exchange, trustedProxies: IpRanges | null): boolean {
  return exchange.trustedPeer || (trustedProxies !== null && trustedProxies(exchange.connection.remoteAddress));
}

function addForwarded(fields: Fields, exchange: Exchange, trusted: boolean): void {
  const { remoteAddress, tls } = exchange.connection;
  let chain = remoteAddress.includes("%") ? remoteAddress.split("%")[0]! : remoteAddress;
  let scheme = tls === null ? "http" : "https";
  let host = exchange.host;
  if (trusted) {
    const given = exchange.fields;
    chain = [...given.all("x-forwarded-for"), chain].filter((part) => part !== "").join(", ");
    scheme = given.all("x-forwarded-proto").at(-1) || scheme;
    host = given.all("x-forwarded-host").at(-1) || host;
  }
  if (chain !== "") fields.addLine(forwardedFor(chain));
  fields.addLine(forwardedProto(scheme));
  if (host !== "") fields.addLine(forwardedHost(host));
  fields.addLine(VIA[exchange.protocol]);
}

/** The fields for an upstream, before `header_up`. `claim` sees the client's own lines before the proxy adds any. */
export function upwardFields(
  exchange: Exchange,
  trusted: boolean,
  upgrade: string | null,
  claim: ((fields: Fields) => void) | null,
): Fields {
  const given = exchange.fields;
  const listed = listedKeys(given);
  const fields = new Fields();
  let wantsTrailers = false;
  for (let index = 0, size = given.size; index < size; index++) {
    const key = given.keyAt(index);
    if (STOPPED_UPWARD.has(key)) {
      wantsTrailers ||= key === "te" && membersOf([given.valueAt(index)]).includes("trailers");
    } else if (listed?.has(key) || (isOddlySpelled(key) && STOPPED_UPWARD.has(plainSpelling(key)))) continue;
    else fields.addLine(given.lineAt(index));
  }
  claim?.(fields);
  if (wantsTrailers) fields.add("TE", "trailers", "te");
  if (upgrade !== null) {
    fields.add("Connection", "Upgrade", "connection");
    fields.add("Upgrade", upgrade, "upgrade");
  }
  addForwarded(fields, exchange, trusted);
  return fields;
}

function stopsDownward(key: string): boolean {
  return STOPPED_DOWNWARD.has(key);
}

/** Takes out of an upstream's response what was meant for the proxy alone. */
export function dropHopFields(status: number, fields: Fields): void {
  const upgrade = status === 101 ? fields.get("upgrade") : undefined;
  const listed = listedKeys(fields);
  fields.deleteWhere(listed === null ? stopsDownward : (key) => stopsDownward(key) || listed.has(key));
  if (upgrade !== undefined) fields.add("Upgrade", upgrade, "upgrade");
}
