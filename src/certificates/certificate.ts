// Parses and checks a certificate chain with its private key.

import { createPrivateKey, createPublicKey, X509Certificate } from "node:crypto";
import { messageOf } from "../http/error.ts";
import { canonicalName } from "./names.ts";

/** A chain with its private key, checked to belong together. Times are in milliseconds. */
export interface Certificate {
  /** PKCS #8, in PEM. */
  readonly key: string;
  /** In PEM, the leaf first. */
  readonly chain: readonly string[];
  readonly names: readonly string[];
  readonly notBefore: number;
  readonly notAfter: number;
}

const BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----[^]*?-----END \1-----/g;
/** A value with a comma in it comes in quotes, and must not pass for further names. */
const ALTERNATIVE_NAME = /([^:,]+):((?:[^,"]|"(?:[^"\\]|\\.)*")*)(?:, |$)/g;

function blocksOf(pem: string, label: string): string[] {
  const rest = pem.replace(BLOCK, "");
  if (rest.includes("-----BEGIN") || /(^|\n)-{1,5}[BEGIN]*$/.test(rest)) throw new Error("a PEM block is cut short");
  return [...pem.matchAll(BLOCK)].filter((block) => block[1]!.endsWith(label)).map((block) => `${block[0]}\n`);
}

/** The certificates in a PEM text, each checked to be one. Throws if there are none. */
export function splitChain(pem: string): string[] {
  const chain = blocksOf(pem, "CERTIFICATE");
  if (chain.length === 0) throw new Error("there is no certificate in PEM form");
  for (const block of chain) {
    try {
      new X509Certificate(block);
    } catch (error) {
      throw new Error(`a certificate is malformed (${messageOf(error)})`);
    }
  }
  return chain;
}

/** Takes a chain and a key from two PEM texts, or from one. Throws with the reason if they cannot serve. */
export function parseCertificate(chainPem: string, keyPem: string = chainPem): Certificate {
  const chain = splitChain(chainPem);
  const [keyBlock] = blocksOf(keyPem, "PRIVATE KEY");
  if (keyBlock === undefined) throw new Error("there is no private key in PEM form");
  if (keyBlock.includes("ENCRYPTED")) throw new Error("the private key is encrypted, and must be given in the clear");
  const key = createPrivateKey(keyBlock);
  const leaf = new X509Certificate(chain[0]!);
  const spki = { type: "spki", format: "der" } as const;
  if (!createPublicKey(key).export(spki).equals(leaf.publicKey.export(spki))) {
    throw new Error("the private key does not match the certificate");
  }
  return {
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    chain,
    names: namesOf(leaf),
    notBefore: Date.parse(leaf.validFrom),
    notAfter: Date.parse(leaf.validTo),
  };
}

/** One text for both, so that they can only change together. */
export function formatCertificate(certificate: Certificate): string {
  return certificate.key + certificate.chain.join("");
}

const SHORT_LIFETIME = 10 * 86_400_000;

/** When only `ratio` of the lifetime is left: by default a third, or half of a short one, as Let's Encrypt asks. */
export function renewalTime({ notBefore, notAfter }: Certificate, ratio: number | null): number {
  const lifetime = notAfter - notBefore;
  return notAfter - lifetime * (ratio ?? (lifetime < SHORT_LIFETIME ? 1 / 2 : 1 / 3));
}

export function isIssuedBy(pem: string, issuerPem: string): boolean {
  const [certificate, issuer] = [new X509Certificate(pem), new X509Certificate(issuerPem)];
  return certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
}

export function commonName(distinguishedName: string | undefined): string | null {
  return /^CN=(.*)$/m.exec(distinguishedName ?? "")?.[1] ?? null;
}

function namesOf(leaf: X509Certificate): string[] {
  const names = [...(leaf.subjectAltName ?? "").matchAll(ALTERNATIVE_NAME)]
    .filter(([, kind]) => kind === "DNS" || kind === "IP Address").map(([, , name]) => canonicalName(name!));
  const common = commonName(leaf.subject);
  return names.length === 0 && common !== null ? [canonicalName(common)] : names;
}
