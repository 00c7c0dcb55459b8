// Turns a site's TLS settings into the runtime's options.

import { createSecureContext, type SecureContext, type TLSSocketOptions } from "node:tls";
import type { Certificate } from "../../certificates/certificate.ts";
import { unhonoured } from "../../certificates/runtime_limits.ts";
import type { HandshakeSettings } from "../../certificates/settings.ts";
import { CURVES, DEFAULT_CURVES, DEFAULT_SUITES, TLS12_SUITES } from "../../certificates/suites.ts";
import { ClientCheck } from "./client_check.ts";

const VERSIONS = { "tls1.2": "TLSv1.2", "tls1.3": "TLSv1.3" } as const;

/** A site's handshake settings, in the runtime's terms. */
export class Policy {
  readonly clients: ClientCheck | null;
  /** A QUIC endpoint has one set of handshake settings for all of its names, and TLS 1.3 alone. */
  readonly fitsQuic: boolean;
  private readonly protocols: string[];
  /** A context holds the keys of session tickets, so it is kept for as long as its certificate. */
  private readonly contexts = new WeakMap<Certificate, SecureContext>();

  /** `served` are the ALPN names of the protocols that the listener speaks. */
  constructor(private readonly settings: HandshakeSettings, served: readonly string[]) {
    const problem = unhonoured(settings);
    if (problem !== null) throw new Error(`${problem.reason}; the executable's can`);
    this.clients = settings.clientAuth === null ? null : new ClientCheck(settings.clientAuth);
    this.fitsQuic = this.clients === null && settings.maxVersion === "tls1.3" && settings.curves.length === 0 &&
      (settings.alpn.length === 0 || settings.alpn.includes("h3"));
    const isOff = (name: string): boolean => ["h3", "h2", "http/1.1"].includes(name) && !served.includes(name);
    this.protocols = settings.alpn.length === 0 ? [...served] : settings.alpn.filter((name) => !isOff(name));
  }

  optionsFor(certificate: Certificate): TLSSocketOptions {
    let secureContext = this.contexts.get(certificate);
    if (secureContext === undefined) this.contexts.set(certificate, secureContext = this.createContext(certificate));
    const { clients } = this;
    return {
      isServer: true,
      secureContext,
      ALPNProtocols: this.protocols.length === 0 ? undefined : this.protocols,
      requestCert: clients !== null,
      // This only gives a client a proper alert. `ClientCheck` has the last word.
      rejectUnauthorized: clients !== null && clients.requires && clients.verifies,
    };
  }

  private createContext({ key, chain }: Certificate): SecureContext {
    const { minVersion, maxVersion, ciphers, curves } = this.settings;
    const suites = ciphers.filter((name) => name in TLS12_SUITES);
    return createSecureContext({
      key,
      cert: chain.join(""),
      ca: this.clients === null || this.clients.roots.length === 0 ? undefined : [...this.clients.roots],
      // A trust pool may hold an intermediate without its root.
      allowPartialTrustChain: true,
      // A list with no suite for TLS 1.2 leaves that version nothing to agree on.
      minVersion: VERSIONS[ciphers.length > 0 && suites.length === 0 ? "tls1.3" : minVersion],
      maxVersion: VERSIONS[maxVersion],
      ciphers: (suites.length === 0 ? DEFAULT_SUITES : suites).map((name) => TLS12_SUITES[name]).join(":"),
      honorCipherOrder: true,
      ecdhCurve: (curves.length === 0 ? DEFAULT_CURVES : [...new Set(curves)]).map((name) => CURVES[name]).join(":"),
    });
  }
}
