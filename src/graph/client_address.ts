// Finds the client's address behind trusted proxies.

import { splitAuthority } from "../uri/authority.ts";
import type { Exchange } from "./exchange.ts";
import { canonicalAddress, compileIpRanges, type IpRanges } from "./ip_ranges.ts";

/** Whom a server believes about its clients' addresses. */
export interface ProxyTrust {
  /** Addresses, ranges and `private_ranges`. */
  readonly trustedProxies?: readonly string[];
  /** Take the rightmost address that is no trusted proxy, rather than the leftmost, which the client may have made up. */
  readonly strict?: boolean;
  /** Trust every peer of a Unix socket. */
  readonly trustUnix?: boolean;
  /** The default is X-Forwarded-For. */
  readonly clientIpHeaders?: readonly string[];
}

/** Gives what sets an exchange's `trustedPeer` and `clientAddress`; null if no peer is trusted, so nothing need run. */
export function compileClientAddress(trust: ProxyTrust, published?: IpRanges): ((exchange: Exchange) => void) | null {
  const { trustedProxies = [], strict = false, trustUnix = false, clientIpHeaders = [] } = trust;
  if (trustedProxies.length === 0 && !trustUnix && published === undefined) return null;
  const isTrusted = published ?? compileIpRanges(trustedProxies);
  const keys = clientIpHeaders.length === 0 ? ["x-forwarded-for"] : clientIpHeaders.map((name) => name.toLowerCase());

  return (exchange) => {
    const peer = exchange.connection.remoteAddress;
    if (!(peer === "" ? trustUnix : isTrusted(peer))) return;
    exchange.trustedPeer = true;
    for (const key of keys) {
      const hops = exchange.fields.all(key).join(",").split(",");
      for (const hop of strict ? hops.reverse() : hops) {
        const address = canonicalAddress(splitAuthority(hop.trim()).host);
        if (address === null || (strict && isTrusted(address))) continue;
        exchange.clientAddress = address;
        return;
      }
    }
  };
}
