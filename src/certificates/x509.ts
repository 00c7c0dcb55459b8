// Everything that needs the X.509 library, which is heavy: import this lazily.

import "reflect-metadata";
import * as x509 from "@peculiar/x509";
import { Buffer } from "node:buffer";
import { createHash, createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { isIP } from "node:net";
import { promisify } from "node:util";
import { type Certificate, parseCertificate } from "./certificate.ts";
import { canonicalName } from "./names.ts";
import type { KeyType } from "./settings.ts";

/** RFC 8737 6.1. */
const ACME_IDENTIFIER = "1.3.6.1.5.5.7.1.31";
const CURVES: Readonly<Record<string, string>> = { prime256v1: "P-256", secp384r1: "P-384", secp521r1: "P-521" };

type Algorithm = { name: string; hash?: string; namedCurve?: string };

/** PKCS #8, in PEM. */
export async function generateKey(type: KeyType): Promise<string> {
  const generate = promisify(generateKeyPair);
  const { privateKey } = type === "ed25519"
    ? await generate("ed25519")
    : type === "p256" || type === "p384"
    ? await generate("ec", { namedCurve: type === "p256" ? "prime256v1" : "secp384r1" })
    : await generate("rsa", { modulusLength: type === "rsa2048" ? 2048 : 4096 });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

/** In DER. */
export async function signingRequest(name: string, key: string): Promise<ArrayBuffer> {
  const { keys, algorithm } = await importKey(key);
  const extensions = [alternativeName(name)];
  return (await x509.Pkcs10CertificateRequestGenerator.create({ keys, signingAlgorithm: algorithm, extensions }))
    .rawData;
}

/** What a CA knows a certificate by in renewal information (RFC 9773 4.1). Null if it names no key of its signer. */
export function renewalId({ chain }: Certificate): string | null {
  const leaf = new x509.X509Certificate(chain[0]!);
  const keyId = leaf.getExtension(x509.AuthorityKeyIdentifierExtension)?.keyId;
  if (keyId === undefined) return null;
  // As a DER integer, which has a zero ahead of a high bit.
  const serial = leaf.serialNumber.replace(/^(?=[89a-f])/i, "00");
  return [keyId, serial].map((hex) => Buffer.from(hex, "hex").toString("base64url")).join(".");
}

/** Signs a client's request. Throws, with the reason, unless it is sound and for exactly these canonical names. */
export async function signRequested(
  der: Uint8Array,
  names: readonly string[],
  lifetime: number,
  signer: Certificate,
): Promise<string> {
  const request = new x509.Pkcs10CertificateRequest(new Uint8Array(der));
  if (!await request.verify()) throw new Error("its signature is wrong");
  if (((request.publicKey.algorithm as { modulusLength?: number }).modulusLength ?? 2048) < 2048) {
    throw new Error("its RSA key is too short");
  }
  const listed = request.extensions.flatMap((extension) =>
    extension instanceof x509.SubjectAlternativeNameExtension ? extension.names.items : []
  );
  const asked = new Set(
    [...listed.map(({ value }) => value), ...request.subjectName.getField("CN")].map(canonicalName),
  );
  if (asked.size !== names.length || !names.every((name) => asked.has(name))) {
    throw new Error("its names are not the order's");
  }
  return await sign(names[0]!.slice(0, 64), request.publicKey, lifetime, signer, [
    alternativeName(...names),
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
  ]);
}

/** Whether a certificate in DER answers a TLS-ALPN-01 challenge (RFC 8737 3). */
export function provesChallenge(der: Uint8Array, name: string, keyAuthorization: string): boolean {
  const certificate = new x509.X509Certificate(new Uint8Array(der));
  const names = certificate.getExtension(x509.SubjectAlternativeNameExtension)?.names.items ?? [];
  const proof = certificate.getExtension(ACME_IDENTIFIER);
  return names.length === 1 && canonicalName(names[0]!.value) === name && proof?.critical === true &&
    Buffer.from(proof.value).equals(proofOf(keyAuthorization));
}

function proofOf(keyAuthorization: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array([0x04, 32, ...createHash("sha256").update(keyAuthorization).digest()]);
}

/** A CA's certificate; a root if there is no signer. */
export function signAuthority(
  name: string,
  key: string,
  lifetime: number,
  signer: Certificate | null,
): Promise<string> {
  return sign(name, key, lifetime, signer, [
    new x509.BasicConstraintsExtension(true, signer === null ? 1 : 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ]);
}

export function signLeaf(name: string, key: string, lifetime: number, signer: Certificate): Promise<string> {
  return sign(name.slice(0, 64), key, lifetime, signer, [
    alternativeName(name),
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
  ]);
}

/** The answer to a TLS-ALPN-01 challenge (RFC 8737 3). */
export async function challengeCertificate(name: string, keyAuthorization: string): Promise<Certificate> {
  const key = await generateKey("p256");
  const proof = new x509.Extension(ACME_IDENTIFIER, true, proofOf(keyAuthorization));
  return parseCertificate(await sign("ACME challenge", key, 86_400_000, null, [alternativeName(name), proof]), key);
}

/** `key` is our own private key in PEM, or a client's public one. */
async function sign(
  name: string,
  key: string | x509.PublicKey,
  lifetime: number,
  signer: Certificate | null,
  extensions: x509.Extension[],
): Promise<string> {
  const publicKey = typeof key === "string" ? (await importKey(key)).keys.publicKey : key;
  const signing = await importKey(signer?.key ?? key as string);
  const parent = signer === null ? null : new x509.X509Certificate(signer.chain[0]!);
  const parentKeyId = parent?.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const subject = new x509.Name([{ CN: [{ utf8String: name }] }]);
  // Dated back a little, for a client whose clock is behind.
  const start = Date.now() - Math.min(60_000, lifetime / 20);
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: parent?.subjectName ?? subject,
    notBefore: new Date(start),
    notAfter: new Date(Math.min(start + lifetime, signer?.notAfter ?? Infinity)),
    publicKey,
    signingKey: signing.keys.privateKey,
    signingAlgorithm: signing.algorithm,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(publicKey),
      ...(parentKeyId === undefined ? [] : [new x509.AuthorityKeyIdentifierExtension(parentKeyId)]),
    ],
  });
  return `${certificate.toString("pem")}\n`;
}

function alternativeName(...names: string[]): x509.Extension {
  return new x509.SubjectAlternativeNameExtension(
    names.map((value) => ({ type: isIP(value) === 0 ? "dns" as const : "ip" as const, value })),
  );
}

async function importKey(pem: string): Promise<{ keys: CryptoKeyPair; algorithm: Algorithm }> {
  const key = createPrivateKey(pem);
  const algorithm = algorithmOf(key);
  const pkcs8 = new Uint8Array(key.export({ type: "pkcs8", format: "der" }));
  const spki = new Uint8Array(createPublicKey(key).export({ type: "spki", format: "der" }));
  const privateKey = await crypto.subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]);
  const publicKey = await crypto.subtle.importKey("spki", spki, algorithm, true, ["verify"]);
  return { keys: { privateKey, publicKey }, algorithm };
}

function algorithmOf(key: KeyObject): Algorithm {
  if (key.asymmetricKeyType === "ed25519") return { name: "Ed25519" };
  if (key.asymmetricKeyType === "rsa") return { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
  const namedCurve = CURVES[key.asymmetricKeyDetails?.namedCurve ?? ""];
  if (namedCurve === undefined) throw new Error(`cannot sign with a key of type ${key.asymmetricKeyType}`);
  return { name: "ECDSA", namedCurve, hash: namedCurve === "P-256" ? "SHA-256" : "SHA-384" };
}
