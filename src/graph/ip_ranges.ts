// Parses IP addresses and ranges, and tests one against the other.

import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

interface Range {
  readonly network: Address;
  readonly bits: number;
  readonly zone: string | undefined;
}

/** Whether an address, as text, lies in one of the ranges. What is not an address lies in none. */
export type IpRanges = (address: string) => boolean;

/** What the word `private_ranges` stands for. */
export const PRIVATE_RANGES: readonly string[] = [
  "192.168.0.0/16",
  "172.16.0.0/12",
  "10.0.0.0/8",
  "127.0.0.0/8",
  "fd00::/8",
  "::1",
];

/** Leaves out a zone, and reads an IPv4-mapped address as IPv4. */
function parseAddress(text: string): Address | null {
  const bare = text.split("%", 1)[0]!;
  // The library alone would take "1" and "0x7f.1" for addresses.
  if (isIP(bare) === 0 || !ipaddr.isValid(bare)) return null;
  // It would also take "::10.0.0.1" for the mapped address, which has "ffff" in it.
  return ipaddr.process(bare.replace(/^::(?=\d+\.)/, "0::0:"));
}

function widthOf(address: Address): number {
  return address.kind() === "ipv4" ? 32 : 128;
}

function parseRange(text: string): Range {
  const [, address = "", early, length, late] = /^([^%/]+)(?:%([^/]+))?(?:\/(\d{1,3}))?(?:%(.+))?$/.exec(text) ?? [];
  const network = parseAddress(address);
  if (network === null) throw new Error(`"${text}" is not an IP address or a range such as 10.0.0.0/8`);
  const mappedBits = address.includes(":") ? 128 - widthOf(network) : 0;
  const bits = length === undefined ? widthOf(network) : Number(length) - mappedBits;
  if (bits < 0 || bits > widthOf(network)) {
    throw new Error(`"${text}" has a prefix length that its address cannot have`);
  }
  return { network, bits, zone: early ?? late };
}

/** Takes addresses, CIDR ranges and the word `private_ranges`. Throws an error that quotes the first faulty one. */
export function compileIpRanges(texts: readonly string[]): IpRanges {
  const ranges = texts.flatMap((text) => text === "private_ranges" ? PRIVATE_RANGES : text).map(parseRange);
  // Behind a proxy most requests come from one peer, so one remembered answer saves most of the parsing.
  let lastText = "";
  let lastAnswer = false;
  return (text) => {
    if (text === lastText) return lastAnswer;
    const address = parseAddress(text);
    lastText = text;
    lastAnswer = address !== null &&
      ranges.some(({ network, bits, zone }) =>
        network.kind() === address.kind() && address.match(network, bits) &&
        (zone === undefined || text.endsWith(`%${zone}`))
      );
    return lastAnswer;
  };
}

/** The one way to write an address (RFC 5952), or null if the text is none. */
export function canonicalAddress(text: string): string | null {
  return parseAddress(text)?.toString() ?? null;
}

/** The network around an address, as "10.1.2.0/24"; null if there is none of that length. */
export function networkOf(text: string, ipv4Bits: number, ipv6Bits: number): string | null {
  const address = parseAddress(text);
  if (address === null) return null;
  const [family, bits] = address.kind() === "ipv4" ? [ipaddr.IPv4, ipv4Bits] : [ipaddr.IPv6, ipv6Bits];
  return bits > widthOf(address) ? null : `${family.networkAddressFromCIDR(`${address}/${bits}`)}/${bits}`;
}
