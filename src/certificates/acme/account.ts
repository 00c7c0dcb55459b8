// Signs the requests of one ACME account (RFC 8555 6.2).

import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { calculateJwkThumbprint, FlattenedSign, type JWK } from "jose";
import type { ExternalAccount } from "../settings.ts";
import type { AcmeConnection, Answer } from "./connection.ts";
import { unavailable } from "./problems.ts";

const ALGORITHMS: Readonly<Record<string, string>> = {
  "P-256": "ES256",
  "P-384": "ES384",
  "P-521": "ES512",
  Ed25519: "EdDSA",
};

export class AccountSession {
  private readonly key: KeyObject;
  private readonly jwk: JWK;

  /** `url` is null until the CA knows the key. */
  constructor(
    readonly connection: AcmeConnection,
    pem: string,
    public url: string | null,
    readonly signal: AbortSignal,
  ) {
    this.key = createPrivateKey(pem);
    this.jwk = createPublicKey(this.key).export({ format: "jwk" });
  }

  /** One try. Without a payload it reads the resource (RFC 8555 6.3). */
  post<T>(url: string, payload?: object): Promise<Answer<T>> {
    const identity = this.url === null ? { jwk: this.jwk } : { kid: this.url };
    const alg = ALGORITHMS[this.jwk.crv ?? ""] ?? "RS256";
    return this.connection.post(url, (nonce) => sign(payload, { alg, nonce, url, ...identity }, this.key), this.signal);
  }

  async register(email: string | null, external: ExternalAccount | null): Promise<void> {
    const url = (await this.connection.directory(this.signal)).newAccount;
    const externalAccountBinding = external === null
      ? undefined
      : await sign(this.jwk, { alg: "HS256", kid: external.keyId, url }, Buffer.from(external.macKey, "base64url"));
    const payload = {
      termsOfServiceAgreed: true,
      contact: email === null ? [] : [`mailto:${email}`],
      externalAccountBinding,
    };
    const { fields } = await this.connection.retrying(3, this.signal, () => this.post(url, payload));
    this.url = fields.get("location") ?? null;
    if (this.url === null) throw unavailable(url, "it gave the account no address");
  }

  async keyAuthorization(token: string): Promise<string> {
    return `${token}.${await calculateJwkThumbprint(this.jwk)}`;
  }
}

function sign(
  payload: object | undefined,
  header: { alg: string; [name: string]: unknown },
  key: KeyObject | Uint8Array,
): Promise<object> {
  return new FlattenedSign(Buffer.from(payload === undefined ? "" : JSON.stringify(payload))).setProtectedHeader(header)
    .sign(key);
}
