// Writes the PROXY protocol header for an upstream.

import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import type { Connection } from "../http/connection.ts";

export type ProxyProtocolVersion = "v1" | "v2";

const SIGNATURE = Buffer.from("\r\n\r\n\0\r\nQUIT\n", "latin1");
const LOCAL = [0x20, 0x00];
const PROXY_TCP4 = [0x21, 0x11];
const PROXY_TCP6 = [0x21, 0x21];

/** Both addresses must be of one family; a local one of the other becomes "unspecified". */
function addressesOf(client: Connection): { family: number; source: string; destination: string } {
  const [source = "", local = ""] = [client.remoteAddress, client.localAddress].map((text) => text.split("%")[0]);
  const family = isIP(source);
  return { family, source, destination: isIP(local) === family ? local : family === 4 ? "0.0.0.0" : "::" };
}

function binaryHeader(command: readonly number[], payload: readonly number[]): Uint8Array {
  return Buffer.concat([SIGNATURE, Uint8Array.from([...command, 0, payload.length, ...payload])]);
}

/** What opens a connection under HAProxy's PROXY protocol. A health check, or a client without an IP, names nobody. */
export function proxyProtocolHeader(version: ProxyProtocolVersion, client: Connection | null): Uint8Array {
  const addresses = client && addressesOf(client);
  if (client === null || !addresses?.family) {
    return version === "v1" ? Buffer.from("PROXY UNKNOWN\r\n") : binaryHeader(LOCAL, []);
  }
  const { family, source, destination } = addresses;
  if (version === "v1") {
    return Buffer.from(`PROXY TCP${family} ${source} ${destination} ${client.remotePort} ${client.localPort}\r\n`);
  }
  return binaryHeader(family === 4 ? PROXY_TCP4 : PROXY_TCP6, [
    ...[source, destination].flatMap((address) => ipaddr.parse(address).toByteArray()),
    ...[client.remotePort, client.localPort].flatMap((port) => [port >> 8, port & 0xff]),
  ]);
}
