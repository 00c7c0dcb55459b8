// What a config says about an ACME server, and which names that lets it sign for.

import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { covers, wildcardOver } from "../names.ts";
import type { ChallengeType } from "../settings.ts";

export interface NameRules {
  /** A name, or "*.NAME" for any one label before it. */
  readonly domains: readonly string[];
  readonly ranges: readonly string[];
}

export interface AcmeServerSettings {
  readonly ca: string;
  readonly lifetime: number;
  readonly signWithRoot: boolean;
  readonly resolvers: readonly string[];
  readonly challenges: readonly ChallengeType[];
  /** Where it calls a client for HTTP-01 and for TLS-ALPN-01. */
  readonly ports: { readonly http: number; readonly tls: number };
  readonly allowsWildcards: boolean;
  readonly allow: NameRules;
  readonly deny: NameRules;
}

function fits({ domains, ranges }: NameRules, name: string): boolean {
  if (isIP(name) === 0) return covers(domains, name);
  const address = ipaddr.process(name);
  return ranges.some((text) => {
    const range = ipaddr.parseCIDR(text.includes("/") ? text : `${text}/${isIP(text) === 4 ? 32 : 128}`);
    return range[0].kind() === address.kind() && address.match(range);
  });
}

/** `deny` wins, also over a wildcard that would cover a denied name. Without `allow`, all else is allowed. */
export function permits({ allow, deny, allowsWildcards }: AcmeServerSettings, name: string): boolean {
  if (name.startsWith("*") && (!allowsWildcards || deny.domains.some((denied) => wildcardOver(denied) === name))) {
    return false;
  }
  return !fits(deny, name) && (allow.domains.length + allow.ranges.length === 0 || fits(allow, name));
}
