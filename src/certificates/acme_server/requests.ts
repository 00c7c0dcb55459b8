// Checks the signature and the nonce of a request to the ACME server (RFC 8555 6.2 to 6.5).

import { Buffer } from "node:buffer";
import { createHmac, createPublicKey, randomBytes, timingSafeEqual } from "node:crypto";
import { calculateJwkThumbprint, decodeProtectedHeader, flattenedVerify, type JWK } from "jose";
import { messageOf } from "../../http/error.ts";
import type { RateStore } from "../../rate_limit/rate_store.ts";
import { AcmeProblem, malformed } from "./problem.ts";

const NONCE_LIFETIME = 600_000;
const ALGORITHMS = ["ES256", "ES384", "ES512", "RS256", "EdDSA"];

/** A nonce carries its own time and signature, so handing one out stores nothing. Only its use is counted. */
export class Nonces {
  constructor(private readonly secret: string, private readonly rates: RateStore) {}

  create(): string {
    const stem = `${Date.now().toString(36)}_${randomBytes(9).toString("hex")}`;
    return Buffer.from(`${stem}_${this.macOf(stem)}`).toString("base64url");
  }

  async spend(nonce: unknown): Promise<void> {
    const [time = "", random, mac = ""] = Buffer.from(String(nonce), "base64url").toString("latin1").split("_");
    const stem = `${time}_${random}`;
    const isOurs = /^[0-9a-f]{24}$/.test(mac) && timingSafeEqual(Buffer.from(mac), Buffer.from(this.macOf(stem)));
    const isFresh = isOurs && Date.now() < parseInt(time, 36) + NONCE_LIFETIME;
    if (isFresh && await this.rates.take("acme_server nonces", stem, { events: 1, window: NONCE_LIFETIME }) === 0) {
      return;
    }
    throw new AcmeProblem(400, "badNonce", "the nonce is unknown, old or used");
  }

  private macOf(stem: string): string {
    return createHmac("sha256", this.secret).update(stem).digest("hex").slice(0, 24);
  }
}

export interface SignedRequest {
  readonly jwk: JWK;
  /** The key's thumbprint, which is its account's id too. */
  readonly thumbprint: string;
  /** Null in a request that only reads. */
  readonly payload: Record<string, unknown> | null;
}

/** `keyOf` gives the key of an account's URL. Without it, the request has to bring its own. */
export async function verifyRequest(
  body: string,
  url: string,
  nonces: Nonces,
  keyOf: ((kid: string) => Promise<JWK>) | null,
): Promise<SignedRequest> {
  try {
    const message = JSON.parse(body);
    const header = decodeProtectedHeader(message);
    if (!ALGORITHMS.includes(header.alg ?? "")) {
      throw new AcmeProblem(400, "badSignatureAlgorithm", `use one of ${ALGORITHMS.join(", ")}`);
    }
    if ((header.jwk === undefined) === (keyOf === null) || (header.kid === undefined) !== (keyOf === null)) {
      throw malformed(`this request must have "${keyOf === null ? "jwk" : "kid"}" alone`);
    }
    const key = createPublicKey({ key: keyOf === null ? header.jwk! : await keyOf(String(header.kid)), format: "jwk" });
    const { payload } = await flattenedVerify(message, key, { algorithms: ALGORITHMS });
    if (header.url !== url) throw new AcmeProblem(401, "unauthorized", "the request was signed for another URL");
    await nonces.spend(header.nonce);
    const jwk = key.export({ format: "jwk" });
    return {
      jwk,
      thumbprint: await calculateJwkThumbprint(jwk),
      payload: payload.length === 0 ? null : { ...JSON.parse(Buffer.from(payload).toString()) },
    };
  } catch (error) {
    throw error instanceof AcmeProblem ? error : malformed(`the request is no valid JWS: ${messageOf(error)}`);
  }
}
