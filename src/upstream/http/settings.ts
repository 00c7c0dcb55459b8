// The settings of the HTTP transport.

import type { DialSettings } from "../dial.ts";
import type { ProxyProtocolVersion } from "../proxy_protocol.ts";

/** Certificates and keys, in PEM. */
export interface Credentials {
  /** The only authorities to trust; absent for the system's. */
  readonly ca?: string[];
  readonly cert?: string;
  readonly key?: string;
}

export interface TlsSettings {
  readonly verify: boolean;
  /** For the handshake, in ms. */
  readonly timeout: number;
  /** In OpenSSL's spelling, joined by colons. */
  readonly curves: string | null;
  /** Upstreams on these ports get plain HTTP. */
  readonly exceptPorts: readonly number[];
  readCredentials(): Promise<Credentials>;
}

/** Times are in ms. A time or a count of 0 sets no limit. */
export interface HttpSettings {
  readonly dial: DialSettings;
  readonly localAddress: string | null;
  readonly proxyProtocol: ProxyProtocolVersion | null;
  readonly tls: TlsSettings | null;
  /** What ALPN offers, with TLS. */
  readonly http1: boolean;
  readonly http2: boolean;
  /** HTTP/2 without TLS, by prior knowledge. */
  readonly h2c: boolean;
  readonly maxHeadSize: number;
  readonly responseHeaderTimeout: number;
  readonly expectContinueTimeout: number;
  readonly readTimeout: number;
  readonly writeTimeout: number;
  /** How long a connection may be idle. Here 0 keeps none. */
  readonly keepAlive: number;
  readonly maxIdle: number;
  readonly maxIdlePerHost: number;
  readonly maxConnectionsPerHost: number;
}
