// The settings of the HTTP transport.

import { DEFAULT_DIAL, type DialSettings } from "../dial.ts";
import type { Endpoint } from "../endpoint.ts";
import type { ForwardProxySetting } from "../forward_proxy.ts";
import type { ProxyProtocolVersion } from "../proxy_protocol.ts";

/** Certificates and keys, in PEM. */
export interface Credentials {
  /** The only authorities to trust; absent for the system's. */
  readonly ca?: string[];
  readonly cert?: string;
  readonly key?: string;
  /** For a certificate that is renewed. It is asked at each connection. */
  readonly current?: () => Promise<Pick<Credentials, "cert" | "key">>;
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
  readonly forwardProxy?: ForwardProxySetting;
  readonly proxyProtocol: ProxyProtocolVersion | null;
  readonly tls: TlsSettings | null;
  /** What ALPN offers, with TLS. */
  readonly http1: boolean;
  readonly http2: boolean;
  /** HTTP/2 without TLS, by prior knowledge. */
  readonly h2c: boolean;
  /** HTTP/3 alone, but for upgrades. */
  readonly http3?: true;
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

export const DEFAULT_HTTP_SETTINGS: HttpSettings & { readonly tls: null } = {
  dial: DEFAULT_DIAL,
  localAddress: null,
  proxyProtocol: null,
  tls: null,
  http1: true,
  http2: true,
  h2c: false,
  maxHeadSize: 1024 * 1024,
  responseHeaderTimeout: 0,
  expectContinueTimeout: 0,
  readTimeout: 0,
  writeTimeout: 0,
  keepAlive: 120_000,
  maxIdle: 10_000,
  // With Caddy's 32, a few HTTP/2 clients are enough to have each burst close connections and dial them again.
  maxIdlePerHost: 256,
  maxConnectionsPerHost: 0,
};

/** Null for an endpoint that gets plain HTTP. */
export function tlsFor(endpoint: Endpoint, { tls }: HttpSettings): TlsSettings | null {
  return endpoint.network === "tcp" && tls?.exceptPorts.includes(endpoint.port) ? null : tls;
}

/** What a connection that is made now shows and trusts. */
export async function currentCredentials({ current, ...fixed }: Credentials): Promise<Credentials> {
  return { ...fixed, ...await current?.() };
}
