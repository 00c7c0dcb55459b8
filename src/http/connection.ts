// What is known about a client's connection.

/** What the TLS handshake settled. */
export interface TlsInfo {
  /** "tls1.2" or "tls1.3". */
  readonly version: string;
  /** The IANA name. */
  readonly cipherSuite: string;
  /** The name in SNI, in lower case; empty if there was none. */
  readonly serverName: string;
  /** The protocol that ALPN chose; empty if none. */
  readonly protocol: string;
  readonly resumed: boolean;
  /** In DER. */
  readonly clientCertificate: Uint8Array | null;
}

/** What all requests on one client connection share. On a Unix socket the addresses are empty and the ports 0. */
export interface Connection {
  /** Without brackets. An IPv4 client of an IPv6 socket has its plain IPv4 form. */
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  readonly tls: TlsInfo | null;
}
