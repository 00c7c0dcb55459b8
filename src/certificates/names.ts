// Normalises host names, and says which certificate names cover them.

import { Buffer } from "node:buffer";
import { isIP, SocketAddress } from "node:net";
import ipaddr from "ipaddr.js";

const DNS_NAME = /^(\*|[a-z0-9_-]{1,63})(\.[a-z0-9_-]{1,63})*$/;
const LOCAL_NAME = /(^|\.)localhost$|\.(local|internal|home\.arpa)$/;

/** In lower case, and an IPv6 address without brackets and in its one short form. */
export function canonicalName(host: string): string {
  if (!host.includes(":")) return host.toLowerCase();
  const address = host.replace(/^\[(.*)\]$/, "$1");
  return isIP(address) === 6 ? new SocketAddress({ address, family: "ipv6" }).address : host.toLowerCase();
}

/** Whether a certificate can bear this canonical name. */
export function isCertifiable(name: string): boolean {
  return isIP(name) !== 0 || (name.length <= 253 && name !== "*" && DNS_NAME.test(name));
}

/** Whether the local CA serves this name when the config names no issuer. */
export function isLocalName(name: string): boolean {
  return isIP(name) !== 0 || LOCAL_NAME.test(name);
}

/** The wildcard that covers a name in a certificate (RFC 9525 6.3); null if none can. */
export function wildcardOver(name: string): string | null {
  const dot = name.indexOf(".");
  return dot <= 0 || name.startsWith("*") || isIP(name) !== 0 ? null : `*${name.slice(dot)}`;
}

/** Whether a certificate with these names is good for `name`. */
export function covers(names: readonly string[], name: string): boolean {
  return names.includes(name) || names.includes(wildcardOver(name) ?? name);
}

/** The address that a reverse look-up's name stands for, as in SNI for TLS-ALPN-01 (RFC 8738 6); or else the name. */
export function fromReverseName(name: string): string {
  const labels = name.split(".").slice(0, -2).reverse();
  const address = name.endsWith(".in-addr.arpa")
    ? labels.join(".")
    : name.endsWith(".ip6.arpa") && labels.length === 32
    ? labels.join("").replace(/.{4}(?!$)/g, "$&:")
    : "";
  return isIP(address) === 0 ? name : canonicalName(address);
}

export function toReverseName(address: string): string {
  if (isIP(address) === 4) return `${address.split(".").reverse().join(".")}.in-addr.arpa`;
  return `${[...Buffer.from(ipaddr.parse(address).toByteArray()).toString("hex")].reverse().join(".")}.ip6.arpa`;
}
