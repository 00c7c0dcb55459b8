// The placeholders for a connection's TLS and its client certificate.

import { Buffer } from "node:buffer";
import { createHash, X509Certificate } from "node:crypto";
import type { TlsInfo } from "../../http/connection.ts";
import { toBytes } from "../../uri/bytes.ts";
import type { Value } from "../exchange.ts";
import { alternativeNames, distinguishedName, NAME_KINDS } from "./certificate_names.ts";
import { define, defineFamily, type Definition, type Read } from "./placeholder.ts";

const TLS = "http.request.tls";
const parsed = new WeakMap<Uint8Array, X509Certificate>();

function ofTls(read: (tls: TlsInfo) => Value): Read {
  return ({ connection: { tls } }) => tls === null ? undefined : read(tls);
}

function ofCertificate(read: (certificate: X509Certificate) => string): Read {
  return ofTls(({ clientCertificate: der }) => {
    if (der === null) return null;
    if (!parsed.has(der)) parsed.set(der, new X509Certificate(der));
    return toBytes(read(parsed.get(der)!));
  });
}

function client(part: string, short: string | null, help: string, read: (from: X509Certificate) => string): Definition {
  return define(`${TLS}.client.${part}`, short, help, ofCertificate(read));
}

function sha256(content: Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

/** The key without the algorithm around it: PKCS #1 for RSA, an uncompressed point for a curve. */
function publicKey({ publicKey: key }: X509Certificate): Buffer {
  if (key.asymmetricKeyType === "rsa") return key.export({ type: "pkcs1", format: "der" });
  const { x = "", y } = key.export({ format: "jwk" });
  const first = Buffer.from(x, "base64url");
  return y === undefined ? first : Buffer.concat([Buffer.of(4), first, Buffer.from(y, "base64url")]);
}

function namesOfKind(part: string, kind: number, what: string): Definition[] {
  const list = ({ raw }: X509Certificate): string[] => alternativeNames(raw, kind);
  return [
    client(`san.${part}`, null, `The ${what} in the client's certificate`, (from) => `[${list(from).join(" ")}]`),
    defineFamily(
      `${TLS}.client.san.${part}.*`,
      null,
      "One of them, counted from 0",
      (index) => /^\d+$/.test(index) ? ofCertificate((from) => list(from)[Number(index)] ?? "") : null,
    ),
  ];
}

export const TLS_PLACEHOLDERS: readonly Definition[] = [
  define(`${TLS}.version`, "tls_version", "tls1.2 or tls1.3", ofTls((tls) => tls.version)),
  define(`${TLS}.cipher_suite`, "tls_cipher", "The cipher suite", ofTls((tls) => tls.cipherSuite)),
  define(`${TLS}.server_name`, null, "The name in SNI", ofTls((tls) => tls.serverName)),
  define(`${TLS}.proto`, null, "The protocol that ALPN chose", ofTls((tls) => tls.protocol)),
  define(`${TLS}.proto_mutual`, null, "Always true", ofTls(() => true)),
  define(`${TLS}.resumed`, null, "Whether the session was resumed", ofTls((tls) => tls.resumed)),
  define(`${TLS}.ech`, null, "Always false: Encrypted Client Hello is not offered", ofTls(() => false)),
  client("fingerprint", "tls_client_fingerprint", "The SHA-256 of the client's certificate", ({ raw }) => sha256(raw)),
  client("subject", "tls_client_subject", "Its subject", ({ raw }) => distinguishedName(raw, "subject")),
  client("issuer", "tls_client_issuer", "Its issuer", ({ raw }) => distinguishedName(raw, "issuer")),
  client("serial", "tls_client_serial", "Its serial number, in decimal", ({ serialNumber }) => {
    return serialNumber.replace(/[0-9a-f]+/i, (digits) => BigInt(`0x${digits}`).toString());
  }),
  client("certificate_pem", "tls_client_certificate_pem", "The certificate as PEM", (from) => from.toString()),
  client(
    "certificate_der_base64",
    "tls_client_certificate_der_base64",
    "The certificate as DER in Base64",
    ({ raw }) => raw.toString("base64"),
  ),
  client("public_key", null, "Its public key, in hexadecimal", (from) => publicKey(from).toString("hex")),
  client("public_key_sha256", null, "The SHA-256 of that key", (from) => sha256(publicKey(from))),
  ...namesOfKind("dns_names", NAME_KINDS.dns, "DNS names"),
  ...namesOfKind("emails", NAME_KINDS.email, "email addresses"),
  ...namesOfKind("ips", NAME_KINDS.ip, "IP addresses"),
  ...namesOfKind("uris", NAME_KINDS.uri, "URIs"),
];
