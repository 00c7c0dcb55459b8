// Describes a connection's TLS for the access log.

import { X509Certificate } from "node:crypto";
import type { TlsInfo } from "../../http/connection.ts";
import type { Details } from "./json.ts";

/** Caddy logs the numbers from the IANA registry, not the names. A suite that is not here is logged as 0. */
const CIPHER_SUITES = new Map([
  ["TLS_AES_128_GCM_SHA256", 0x1301],
  ["TLS_AES_256_GCM_SHA384", 0x1302],
  ["TLS_CHACHA20_POLY1305_SHA256", 0x1303],
  ["TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA", 0xc009],
  ["TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA", 0xc00a],
  ["TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA", 0xc013],
  ["TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA", 0xc014],
  ["TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256", 0xc02b],
  ["TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384", 0xc02c],
  ["TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256", 0xc02f],
  ["TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384", 0xc030],
  ["TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256", 0xcca8],
  ["TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256", 0xcca9],
]);

const byHandshake = new WeakMap<TlsInfo, Details>();

/** An access entry's `request.tls`. A client's certificate is read once for its connection. */
export function tlsDetails(tls: TlsInfo): Details {
  let details = byHandshake.get(tls);
  if (details === undefined) {
    details = {
      resumed: tls.resumed,
      version: tls.version === "tls1.3" ? 0x0304 : 0x0303,
      cipher_suite: CIPHER_SUITES.get(tls.cipherSuite) ?? 0,
      proto: tls.protocol,
      server_name: tls.serverName,
      ...(tls.clientCertificate === null ? null : clientDetails(tls.clientCertificate)),
    };
    byHandshake.set(tls, details);
  }
  return details;
}

function clientDetails(der: Uint8Array): Details | null {
  try {
    const { subject, serialNumber } = new X509Certificate(der);
    return {
      client_common_name: /^CN=(.*)$/m.exec(subject ?? "")?.[1] ?? "",
      client_serial: BigInt("0x" + serialNumber).toString(),
    };
  } catch {
    // A certificate that was asked for but not verified may be anything; the request is logged without it.
    return null;
  }
}
