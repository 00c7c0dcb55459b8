import { ConfigError } from "../../config/plan.ts";
import { keyword, oneOf, text } from "../../config/schema/arguments.ts";
import { joined, single } from "../../config/schema/blocks.ts";
import { convert, either, flag, form, ignored, list, one } from "../../config/schema/forms.ts";
import { port } from "../../config/schema/quantities.ts";
import type { Scope } from "../../config/schema/shape.ts";
import { durationFromZero, listWithoutFaulty } from "../../config/schema/untidy.ts";
import type { Context } from "../../graph/directive.ts";
import { messageOf } from "../../http/error.ts";
import { IS_RUSTLS } from "../../certificates/runtime_limits.ts";
import type { CertificateSource, FilePair } from "../../certificates/settings.ts";
import { CURVES, DEFAULT_CURVES } from "../../certificates/suites.ts";
import type { Credentials, TlsSettings } from "../../upstream/http/settings.ts";
import { trustPool } from "../tls/client_auth.ts";
import type { Results } from "./results.ts";

export interface UpstreamTls {
  readonly verify: boolean;
  readonly timeout: number;
  readonly serverName: string | null;
  readonly curves: readonly string[];
  readonly exceptPorts: readonly number[];
  /** Empty for the system's authorities. */
  readonly trusted: readonly CertificateSource[];
  readonly clientCertificate: FilePair | null;
}

export const DEFAULT_TLS: UpstreamTls = {
  verify: true,
  timeout: 10_000,
  serverName: null,
  curves: [],
  exceptPorts: [],
  trusted: [],
  clientCertificate: null,
};

const clientCertificate = either(
  form({ certificate: text, key: text }, (files) => files),
  convert(one("name", text), (_name, scope) =>
    scope.fail(
      "a client certificate that is obtained automatically is a Caddy feature that Fairway does not have",
      "write tls_client_auth <certificate> <key>",
    )),
);

export const TLS_LINES = {
  tls: single("Speaks TLS to the upstream. Every tls_ line implies it.", flag),
  tls_server_name: single("The name that the upstream must prove. The default is its host.", one("name", text)),
  tls_trust_pool: single("The only authorities to trust.", trustPool),
  tls_trusted_ca_certs: joined("The older form of tls_trust_pool file.", list("pem_file", text)),
  tls_client_auth: single("A certificate to show the upstream.", clientCertificate),
  tls_insecure_skip_verify: single("Accepts any certificate, and so any impostor.", flag),
  tls_timeout: single("How long the handshake may take. The default is 10s.", one("duration", durationFromZero)),
  tls_curves: joined("The key exchange groups to offer.", listWithoutFaulty("curve", oneOf(...Object.keys(CURVES)))),
  tls_except_ports: joined("Upstreams on these ports get plain HTTP.", listWithoutFaulty("port", port)),
  tls_renegotiation: single(
    "Only never is accepted in silence.",
    either(one("never", keyword("never")), ignored("whether TLS 1.2 may renegotiate is the runtime's choice")),
  ),
};

/** Null if no line asks for TLS. */
export function lowerTls(lines: Results<typeof TLS_LINES>, scope: Scope): UpstreamTls | null {
  const given = (Object.keys(TLS_LINES) as (keyof typeof TLS_LINES)[]).map((name) => lines[name]);
  if (given.every((value) => value === undefined || (Array.isArray(value) && value.length === 0))) return null;
  if (lines.tls_trust_pool && lines.tls_trusted_ca_certs.length > 0) {
    scope.fail("tls_trust_pool and tls_trusted_ca_certs exclude each other");
  }
  return {
    verify: !lines.tls_insecure_skip_verify,
    timeout: Math.min(lines.tls_timeout || DEFAULT_TLS.timeout, 2 ** 31 - 1),
    serverName: lines.tls_server_name ?? null,
    curves: lines.tls_curves,
    exceptPorts: lines.tls_except_ports,
    trusted: lines.tls_trust_pool ?? lines.tls_trusted_ca_certs.map((path) => ({ kind: "file", path })),
    clientCertificate: lines.tls_client_auth ?? null,
  };
}

async function readCredentials({ trusted, clientCertificate }: UpstreamTls): Promise<Credentials> {
  if (trusted.length === 0 && clientCertificate === null) return {};
  const { readPair, readSource } = await import("../../certificates/certificate_files.ts");
  const own = clientCertificate && readPair(clientCertificate);
  return {
    ...(trusted.length > 0 && { ca: trusted.flatMap(readSource) }),
    ...(own && { cert: own.chain.join(""), key: own.key }),
  };
}

export function compileTls(tls: UpstreamTls, { at }: Context): TlsSettings {
  const { verify, timeout, exceptPorts, curves } = tls;
  return {
    verify,
    timeout,
    exceptPorts,
    curves: curves.map((name) => CURVES[name]).join(":") || null,
    async readCredentials(): Promise<Credentials> {
      if (IS_RUSTLS && curves.length > 0 && DEFAULT_CURVES.some((name) => !curves.includes(name))) {
        throw new ConfigError("Deno's TLS cannot be limited to the given curves", at, "the executable can");
      }
      return await readCredentials(tls).catch((error) => {
        throw new ConfigError(messageOf(error), at);
      });
    },
  };
}
