// What a listener serves. A reload replaces it.

import type { Socket as NodeSocket } from "node:net";
import type { Duplex } from "node:stream";
import type { Certificate } from "../../certificates/certificate.ts";
import type { Handler } from "../../graph/exchange.ts";
import type { TlsInfo } from "../../http/connection.ts";
import type { Limits, Protocol, ProxyProtocol } from "../../http/server_settings.ts";
import type { Log } from "../../runtime/log.ts";

export type { Protocol, ProxyProtocol };

export interface SecuredStream {
  readonly stream: Duplex;
  /** Its `protocol` chooses between HTTP/2 and HTTP/1.1. */
  readonly info: TlsInfo;
}

/**
 * Takes a new connection through TLS. The socket is paused, and may hold bytes that were put back with `unshift`. Null
 * says that there is nothing to serve. The front then destroys the socket, as it does when `read_header` runs out.
 */
export type Handshake = (socket: NodeSocket) => Promise<SecuredStream | null>;

/** What a listener serves now. */
export interface ListenerConfig {
  /** What it throws is one logged 500, or an `HttpError`'s status. */
  readonly handle: Handler;
  /** Those that the config sets; the rest have their defaults. */
  readonly limits: Partial<Limits>;
  readonly protocols: readonly Protocol[];
  readonly proxyProtocol: ProxyProtocol | null;
  /** Whether plain HTTP on a TLS port is redirected to HTTPS. Without it the answer is a 400 that says what is wrong. */
  readonly httpRedirect?: boolean;
  readonly handshake: Handshake | null;
  readonly log: Log;
}

/** By name, by `*.domain`, or by `*` for any other name and for none. */
export type CertificateTable = ReadonlyMap<string, Certificate>;

/** What a TLS listener can serve over QUIC, which takes its certificates ahead of any handshake. */
export interface QuicOffer {
  table(localAddress: string): CertificateTable;
  /** Null where the site needs what only TCP has, or has no certificate yet. */
  certificateFor(serverName: string, localAddress: string): Certificate | null;
  /** Turns away requests for the sites that want a client's certificate. */
  guard(handler: Handler): Handler;
}
