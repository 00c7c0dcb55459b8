// The syntax of the TLS lines in `transport http`.

import { CURVES } from "../../certificates/suites.ts";
import { keyword, oneOf, text } from "../../config/schema/arguments.ts";
import { joined, type Results, single } from "../../config/schema/blocks.ts";
import { either, flag, form, ignored, list, one } from "../../config/schema/forms.ts";
import { port } from "../../config/schema/quantities.ts";
import type { Scope } from "../../config/schema/shape.ts";
import { durationFromZero, listWithoutFaulty } from "../../config/schema/untidy.ts";
import type { UpstreamTls } from "../../proxy/settings.ts";
import { timerDelay } from "../../runtime/clock.ts";
import { serverName } from "../tls/arguments.ts";
import { trustPool } from "../tls/client_auth.ts";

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
  one("managed_name", serverName),
);

export const TLS_LINES = {
  tls: single("Speaks TLS to the upstream. Every tls_ line implies it.", flag),
  tls_server_name: single("The name that the upstream must prove. The default is its host.", one("name", text)),
  tls_trust_pool: single("The only authorities to trust.", trustPool),
  tls_trusted_ca_certs: joined("The older form of tls_trust_pool file.", list("pem_file", text)),
  tls_client_auth: single(
    "A certificate to show the upstream: two files, or a name to obtain one for.",
    clientCertificate,
  ),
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
    timeout: timerDelay(lines.tls_timeout || DEFAULT_TLS.timeout),
    serverName: lines.tls_server_name ?? null,
    curves: lines.tls_curves,
    exceptPorts: lines.tls_except_ports,
    trusted: lines.tls_trust_pool ?? lines.tls_trusted_ca_certs.map((path) => ({ kind: "file", path })),
    clientCertificate: lines.tls_client_auth ?? null,
  };
}
