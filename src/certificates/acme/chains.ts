// Chooses among the certificate chains that a CA offers.

import { X509Certificate } from "node:crypto";
import { commonName, splitChain } from "../certificate.ts";
import type { ChainPreference } from "../settings.ts";

const MAX_ALTERNATES = 8;

/** Where a CA offers other chains for the same certificate (RFC 8555 7.4.2). */
export function alternateLinks(field: string | string[] | undefined): string[] {
  const links = [field ?? []].flat().join().matchAll(/<([^<>]*)>\s*;\s*rel="?alternate"?/g);
  return [...links].map((link) => link[1]!).slice(0, MAX_ALTERNATES);
}

/** The first chain that fits, or else the CA's own choice. */
export function preferredChain(chains: readonly string[], { smallest, rootNames, anyNames }: ChainPreference): string {
  const sorted = smallest ? chains.toSorted((one, other) => one.length - other.length) : chains;
  const issuers = sorted.map((chain) => splitChain(chain).map((pem) => commonName(new X509Certificate(pem).issuer)));
  const found = [
    ...anyNames.map((name) => issuers.findIndex((names) => names.includes(name))),
    ...rootNames.map((name) => issuers.findIndex((names) => names.at(-1) === name)),
  ];
  return sorted[found.find((index) => index >= 0) ?? 0]!;
}
