// Checks a client's certificate.

import type { Buffer } from "node:buffer";
import { createHash, X509Certificate } from "node:crypto";
import type { TLSSocket } from "node:tls";
import { readSource } from "../../certificates/certificate_files.ts";
import { IS_RUSTLS } from "../../certificates/runtime_limits.ts";
import type { ClientAuth } from "../../certificates/settings.ts";
import { messageOf } from "../../http/error.ts";
import { BoundedMap } from "../../runtime/bounded_map.ts";
import { rustlsVerifyError } from "../../runtime/private_apis.ts";

const MAX_REMEMBERED = 10_000;

/**
 * Pairs of rules and client certificate that passed a full handshake, the latest last. Sessions outlive a reload under
 * rustls, so this does too.
 */
const passed = new BoundedMap<string, true>(MAX_REMEMBERED);

/** A site's `client_auth`, with its files read. */
export class ClientCheck {
  readonly roots: readonly string[];
  /** The same for the same rules, across reloads. */
  readonly digest: string;
  readonly requires: boolean;
  readonly verifies: boolean;
  private readonly leaves: readonly Buffer[];

  constructor({ mode, roots, leaves }: ClientAuth) {
    const leafTexts = leaves.flatMap(readSource);
    this.roots = roots.flatMap(readSource);
    this.leaves = leafTexts.map((pem) => new X509Certificate(pem).raw);
    this.digest = createHash("sha256").update(JSON.stringify([mode, this.roots, leafTexts])).digest("base64");
    this.requires = mode === "require" || mode === "require_and_verify" || this.leaves.length > 0;
    this.verifies = mode === "verify_if_given" || mode === "require_and_verify";
  }

  /** Why this client is turned away; null if it is not. `certificate` is the one it showed, in DER. */
  objection(stream: TLSSocket, certificate: Buffer | null): string | null {
    if (certificate === null) return this.requires ? "the client showed no certificate" : null;
    if (IS_RUSTLS && !isVersion3(certificate)) return "under Deno a client's certificate must be of X.509 version 3";
    if (this.leaves.length > 0 && !this.leaves.some((leaf) => leaf.equals(certificate))) {
      return "the client's certificate is not among the trusted leaves";
    }
    if (!this.verifies) return null;
    const resumed = stream.isSessionReused();
    if (resumed && Date.parse(new X509Certificate(certificate).validTo) < Date.now()) {
      return "the client's certificate has expired";
    }
    if (!IS_RUSTLS) return stream.authorized ? null : messageOf(stream.authorizationError);
    const pair = createHash("sha256").update(this.digest).update(certificate).digest("base64");
    const objection = !resumed
      ? rustlsVerifyError(stream)
      : passed.has(pair)
      ? null
      : "the session began under other rules";
    if (objection === null) passed.set(pair, true);
    return objection;
  }
}

/** RFC 5280 4.1: the version comes first, inside two sequences. */
function isVersion3(der: Buffer): boolean {
  const inside = (at: number): number => at + 2 + (der[at + 1]! > 0x80 ? der[at + 1]! - 0x80 : 0);
  const at = inside(inside(0));
  return der.toString("hex", at, at + 5) === "a003020102";
}
