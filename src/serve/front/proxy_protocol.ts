// The PROXY protocol, versions 1 and 2, as HAProxy's proxy-protocol.txt defines it.

import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import { canonicalAddress, compileIpRanges, type IpRanges } from "../../graph/ip_ranges.ts";
import type { Endpoints } from "../../runtime/socket/socket.ts";
import type { ProxyProtocol } from "./listener_config.ts";

const V1 = Buffer.from("PROXY ");
const V1_MAX = 107;
const V1_TCP = /^PROXY TCP([46]) (\S+) (\S+) (0|[1-9][0-9]{0,4}) (0|[1-9][0-9]{0,4})$/;
const V2 = Buffer.from("\r\n\r\n\0\r\nQUIT\n");
const V2_MAX = 4096;

export interface ProxyHeader {
  /** 0 if the stream does not start with one. */
  readonly size: number;
  /** Null if it names nobody, as in a balancer's health check. */
  readonly endpoints: Endpoints | null;
}

/** Whether the bytes start with the prefix; undefined if too few have come to tell. */
export function startsWith(bytes: Buffer, prefix: Buffer): boolean | undefined {
  const size = Math.min(bytes.length, prefix.length);
  if (!bytes.subarray(0, size).equals(prefix.subarray(0, size))) return false;
  return size === prefix.length ? true : undefined;
}

/** Undefined if more must come. Throws on a malformed header. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader | undefined {
  const first = startsWith(bytes, V1);
  const second = startsWith(bytes, V2);
  if (first) return parseText(bytes);
  if (second) return parseBinary(bytes);
  return first === false && second === false ? { size: 0, endpoints: null } : undefined;
}

function parseText(bytes: Buffer): ProxyHeader | undefined {
  const text = bytes.toString("latin1", 0, V1_MAX);
  const end = text.indexOf("\r\n");
  if (end < 0 && text.length < V1_MAX) return undefined;
  const line = text.slice(0, Math.max(0, end));
  if (/^PROXY UNKNOWN( |$)/.test(line)) return { size: end + 2, endpoints: null };
  const [, family, remote = "", local = "", ...ports] = V1_TCP.exec(line) ?? [];
  const [remotePort = 0, localPort = 0] = ports.map(Number);
  const sound = [remote, local].every((address) => isIP(address) === Number(family) && !address.includes("%"));
  if (!sound || remotePort > 65535 || localPort > 65535) throw malformed();
  return {
    size: end + 2,
    endpoints: { remoteAddress: spell(remote), remotePort, localAddress: spell(local), localPort },
  };
}

function parseBinary(bytes: Buffer): ProxyHeader | undefined {
  if (bytes.length < 16) return undefined;
  const command = bytes[12];
  const size = 16 + bytes.readUInt16BE(14);
  if ((command !== 0x20 && command !== 0x21) || size > V2_MAX) throw malformed();
  if (bytes.length < size) return undefined;
  const family = bytes[13]! >> 4;
  // Taken for a header that names nobody, an undefined family or transport would lend the client the balancer's address.
  if (command === 0x21 && (family > 3 || (bytes[13]! & 15) > 2)) throw malformed();
  if (command === 0x20 || (family !== 1 && family !== 2)) return { size, endpoints: null };
  const width = family === 1 ? 4 : 16;
  if (size < 16 + 2 * width + 4) throw malformed();
  const address = (at: number): string => {
    const part = bytes.subarray(at, at + width);
    return family === 1 ? part.join(".") : spell(part.toString("hex").replace(/(.{4})(?!$)/g, "$1:"));
  };
  return {
    size,
    endpoints: {
      remoteAddress: address(16),
      remotePort: bytes.readUInt16BE(16 + 2 * width),
      localAddress: address(16 + width),
      localPort: bytes.readUInt16BE(18 + 2 * width),
    },
  };
}

/** As the system would spell it, so that logs and rate limits know one client by one name. */
function spell(address: string): string {
  return canonicalAddress(address) ?? address;
}

function malformed(): Error {
  return new Error("malformed PROXY protocol header");
}

const compiled = new WeakMap<readonly string[], IpRanges>();

function includes(ranges: readonly string[], address: string): boolean {
  if (!compiled.has(ranges)) compiled.set(ranges, compileIpRanges(ranges));
  return compiled.get(ranges)!(address);
}

/** What to do with a header from this peer. One on a Unix socket has no address, and is trusted. */
export function policyFor(settings: ProxyProtocol, peer: string): ProxyProtocol["fallback"] {
  if (peer === "") return "use";
  if (includes(settings.deny, peer)) return "reject";
  return includes(settings.allow, peer) ? "use" : settings.fallback;
}
