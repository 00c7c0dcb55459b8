// Writes the server's side of a TLS-ALPN-01 handshake under Deno.
// Deno's TLS will not show a certificate with a critical extension that it does not know, and TLS-ALPN-01 demands one.
// The CA only looks at the server's side of the handshake, and nothing secret or further follows (RFC 8737 3), so
// under Deno that one flight of TLS 1.3 is written here.

import { Buffer } from "node:buffer";
import type { Certificate } from "../../certificates/certificate.ts";
import { ACME_PROTOCOL } from "../../certificates/settings.ts";
import { extensionsOf, sessionIdOf } from "./client_hello.ts";
import * as crypto from "node:crypto";

const KEY_SHARE = 51;
const X25519 = 29;
const P256 = 23;
const NOTHING = Buffer.alloc(0);

/** From ServerHello to Finished, with the suite that every client has (RFC 8446 9.1). `certificate` has a P-256 key. */
export function challengeFlight(clientHello: Buffer, certificate: Certificate): Buffer {
  const { group, share, secret } = agreeOnSecret(clientHello);
  const transcript = [clientHello];
  const digest = (): Buffer => sha256(Buffer.concat(transcript));
  function add(type: number, ...parts: Buffer[]): Buffer {
    transcript.push(Buffer.concat([number(1, type), vector(3, ...parts)]));
    return transcript.at(-1)!;
  }

  const extensions = vector(2, extension(43, hex("0304")), extension(KEY_SHARE, number(2, group), vector(2, share)));
  const serverHello = add(
    2,
    hex("0303"),
    crypto.randomBytes(32),
    vector(1, sessionIdOf(clientHello)),
    hex("130100"),
    extensions,
  );
  // RFC 8446 7.1.
  const early = hmac(Buffer.alloc(32), Buffer.alloc(32));
  const traffic = expand(hmac(expand(early, "derived", sha256(NOTHING), 32), secret), "s hs traffic", digest(), 32);

  const encryptedExtensions = add(8, vector(2, extension(16, vector(2, vector(1, Buffer.from(ACME_PROTOCOL))))));
  const chain = add(
    11,
    vector(1),
    vector(3, vector(3, new crypto.X509Certificate(certificate.chain[0]!).raw), vector(2)),
  );
  const signed = Buffer.concat([Buffer.from(`${" ".repeat(64)}TLS 1.3, server CertificateVerify\0`), digest()]);
  const verify = add(15, hex("0403"), vector(2, crypto.sign("sha256", signed, certificate.key)));
  const finished = add(20, hmac(expand(traffic, "finished", NOTHING, 32), digest()));

  const content = Buffer.concat([encryptedExtensions, chain, verify, finished, number(1, 22)]);
  const head = Buffer.concat([hex("170303"), number(2, content.length + 16)]);
  const cipher = crypto.createCipheriv(
    "aes-128-gcm",
    expand(traffic, "key", NOTHING, 16),
    expand(traffic, "iv", NOTHING, 12),
  );
  cipher.setAAD(head);
  return Buffer.concat([
    hex("160303"),
    vector(2, serverHello),
    head,
    cipher.update(content),
    cipher.final(),
    cipher.getAuthTag(),
  ]);
}

function agreeOnSecret(clientHello: Buffer): { group: number; share: Buffer; secret: Buffer } {
  const shares = extensionsOf(clientHello).get(KEY_SHARE)?.vector(2);
  while (shares !== undefined && !shares.done) {
    const group = shares.number(2);
    const theirs = shares.take(shares.number(2));
    if (group === P256) {
      const ours = crypto.createECDH("prime256v1");
      return { group, share: ours.generateKeys(), secret: ours.computeSecret(theirs) };
    }
    if (group === X25519) {
      const ours = crypto.generateKeyPairSync("x25519");
      const publicKey = crypto.createPublicKey({
        format: "jwk",
        key: { kty: "OKP", crv: "X25519", x: theirs.toString("base64url") },
      });
      const share = Buffer.from(ours.publicKey.export({ format: "jwk" }).x!, "base64url");
      return { group, share, secret: crypto.diffieHellman({ privateKey: ours.privateKey, publicKey }) };
    }
  }
  throw new Error("under Deno, TLS-ALPN-01 needs a CA that offers TLS 1.3 with X25519 or P-256");
}

/** HKDF-Expand-Label, for no more than one block. */
function expand(secret: Buffer, label: string, context: Buffer, length: number): Buffer {
  const info = [number(2, length), vector(1, Buffer.from(`tls13 ${label}`)), vector(1, context), number(1, 1)];
  return hmac(secret, Buffer.concat(info)).subarray(0, length);
}

function hmac(key: Buffer, data: Buffer): Buffer {
  return crypto.createHmac("sha256", key).update(data).digest();
}

function sha256(data: Buffer): Buffer {
  return crypto.createHash("sha256").update(data).digest();
}

function extension(type: number, ...parts: Buffer[]): Buffer {
  return Buffer.concat([number(2, type), vector(2, ...parts)]);
}

function vector(width: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  return Buffer.concat([number(width, content.length), content]);
}

function number(width: number, value: number): Buffer {
  return hex(value.toString(16).padStart(width * 2, "0"));
}

function hex(text: string): Buffer {
  return Buffer.from(text, "hex");
}
