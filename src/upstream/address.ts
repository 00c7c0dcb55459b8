// Parses the address of an upstream.

import { isIPv6 } from "node:net";
import { type Endpoint, tcpEndpoint, unixEndpoint } from "./endpoint.ts";

export type Scheme = "http" | "https" | "h2c";

/** One upstream of a config. */
export interface UpstreamAddress {
  readonly scheme: Scheme | null;
  /** "host:port" or "unix/PATH". It may hold placeholders, and then need not have a port. */
  readonly dial: string;
  /** The path that is joined in front of a request's; empty if there is none. */
  readonly base: string;
}

/** Says what is wrong with an address. */
export class AddressError extends Error {}

export const MAX_PORT_RANGE = 1024;

const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([\w.\-\u0080-\uffff]*))(?::([^:]*))?$/;
const BASE_PATH = /^(?:[\w\-.~!$&'()*+,;=:@/\u0080-\uffff]|%[0-9a-f]{2})*$/i;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

export function readPort(text: string): number | null {
  return /^\d{1,5}$/.test(text) && +text >= 1 && +text <= 65535 ? +text : null;
}

function splitHostAndPort(text: string): { host: string; port: string | undefined } | null {
  const [whole, bracketed, plain, port] = HOST_AND_PORT.exec(text) ?? [];
  if (!whole || (bracketed !== undefined && !isIPv6(bracketed.split("%")[0]!))) return null;
  return { host: bracketed ?? plain!, port };
}

/** Reads a `dial` that has no placeholder left. Null if it is not one host and port, or a socket. */
export function readEndpoint(dial: string, defaultPort: number | null = null): Endpoint | null {
  if (dial.startsWith("unix/")) return dial.length > 5 && !dial.includes("\0") ? unixEndpoint(dial.slice(5)) : null;
  const parts = splitHostAndPort(dial.replace(/^tcp[46]?\//, ""));
  if (parts === null) return null;
  const port = parts.port === undefined ? defaultPort : readPort(parts.port);
  return port === null ? null : tcpEndpoint(parts.host, port);
}

function readScheme(text: string): Scheme {
  const scheme = text.toLowerCase();
  if (scheme === "http" || scheme === "https" || scheme === "h2c") return scheme;
  if (scheme === "ws" || scheme === "wss") {
    throw new AddressError(`${scheme}:// is for browsers; ${scheme.replace("ws", "http")}:// carries WebSockets too`);
  }
  if (scheme.startsWith("srv")) throw new AddressError("SRV records are looked up with: dynamic srv <name>");
  if (scheme === "unix") throw new AddressError("a socket is written unix//PATH, without a colon");
  throw new AddressError(`the scheme ${text}:// is not one of http://, https:// and h2c://`);
}

function readBase(path: string): string {
  if (/[?#]/.test(path)) throw new AddressError("it may have a path, but no query or fragment; use rewrite for those");
  if (path.includes("{")) throw new AddressError("its path cannot hold a placeholder; use rewrite for that");
  if (path.endsWith("*")) throw new AddressError("its path is no pattern; a path matcher starts with a slash");
  if (!BASE_PATH.test(path)) throw new AddressError("its path has a character that must be percent-encoded");
  if (DOT_SEGMENT.test(path)) throw new AddressError("its path has a . or .. segment");
  return (/^\/*$/.test(path) ? "" : path).replace(/[\u0080-\uffff]+/g, encodeURIComponent);
}

function readPorts(text: string): number[] {
  const [first, last = first, ...more] = text.split("-").map(readPort);
  if (!first || !last || more.length > 0) throw new AddressError(`"${text}" is not a port from 1 to 65535, or a range`);
  if (last < first) throw new AddressError(`the port range ${text} runs backwards`);
  if (last - first >= MAX_PORT_RANGE) throw new AddressError(`a port range may hold ${MAX_PORT_RANGE} ports at most`);
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

/** A socket's base path stands after a colon, as nginx has it: unix//run/app.sock:/base. */
function readSocketAddress(scheme: Scheme | null, text: string): UpstreamAddress {
  const colon = text.indexOf(":/");
  // "|0660" is a listener's file mode, which people copy along with the address.
  const path = (colon < 0 ? text : text.slice(0, colon)).replace(/\|[0-7]+$/, "");
  if (path === "") throw new AddressError("the socket's path is missing");
  return { scheme, dial: `unix/${path}`, base: colon < 0 ? "" : readBase(text.slice(colon + 1)) };
}

/** Reads an address as a config gives it. A port range makes several. Throws `AddressError`. */
export function readUpstreamAddress(text: string): UpstreamAddress[] {
  const socket = /^unix(\+h2c)?\/(.*)$/s.exec(text);
  if (socket) return [readSocketAddress(socket[1] ? "h2c" : null, socket[2]!)];
  const foreign = /^(udp[46]?|ip[46]?|unixgram|unixpacket|fd|fdgram)\//.exec(text);
  if (foreign) throw new AddressError(`the network "${foreign[1]}" is not supported; use TCP or unix/`);

  const [, schemeText, authority = "", path = ""] =
    /^(?:([a-z][a-z0-9+]*):\/\/|tcp[46]?\/)?((?:\{[^}]*\}|[^/?#])*)(.*)$/is.exec(text)!;
  const scheme = schemeText === undefined ? null : readScheme(schemeText);
  if (authority === "") throw new AddressError("it has no host");
  const base = readBase(path);
  if (authority.includes("{")) return [{ scheme, dial: authority, base }];
  if (authority.includes("@")) throw new AddressError("it cannot hold a user name; use header_up Authorization");

  const parts = splitHostAndPort(authority);
  if (parts === null) {
    throw new AddressError(isIPv6(authority) ? "an IPv6 address needs brackets" : "it is not a host and a port");
  }
  const ports = parts.port ? readPorts(parts.port) : [scheme === "https" ? 443 : 80];
  if (scheme !== null && parts.port === (scheme === "https" ? "80" : "443")) {
    throw new AddressError(`${scheme}:// conflicts with port ${parts.port}`);
  }
  return ports.map((port) => ({ scheme, dial: tcpEndpoint(parts.host, port).name, base }));
}
