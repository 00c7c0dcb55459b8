// Opens a QUIC connection to an upstream, and checks its certificate.

import { Buffer } from "node:buffer";
import { createPrivateKey } from "node:crypto";
import { isIP, SocketAddress as NetAddress } from "node:net";
import process from "node:process";
import { checkServerIdentity, getCACertificates } from "node:tls";
import { decoderLimits, H3_CODE } from "../../http/h3/fields.ts";
import { quic } from "../../runtime/quic.ts";
import type { SocketAddress } from "../../runtime/socket/socket.ts";
import { dialWith } from "../dial.ts";
import { type Credentials, currentCredentials, type HttpSettings } from "../http/settings.ts";
import { UpstreamError, type UpstreamRequest } from "../transport.ts";
import type { QuicLink } from "./call.ts";

/** An upstream that answers no PING for this long has vanished. */
const SILENCE = 15_000;

export async function connectQuic(
  { endpoint, serverName }: UpstreamRequest,
  settings: HttpSettings,
  credentials: Credentials,
): Promise<QuicLink> {
  if (endpoint.network === "unix") throw new UpstreamError(502, `HTTP/3 cannot reach ${endpoint.name}`, false);
  if (process.env.SSL_CERT_DIR) (await import("../system_roots.ts")).addSystemRoots();
  const { ca = getCACertificates("default"), cert, key } = await currentCredentials(credentials);
  const name = serverName ?? (endpoint.host || "localhost");
  const { verify, curves } = settings.tls!;
  const options = {
    alpn: "h3",
    // RFC 6066 3: SNI holds no address.
    servername: isIP(name) === 0 ? name : "",
    verifyPeer: "manual",
    ca: verify ? ca.map((pem) => Buffer.from(pem)) : undefined,
    ...cert !== undefined && { certs: Buffer.from(cert), keys: createPrivateKey(key!) },
    ...curves !== null && { groups: curves },
    enableEarlyData: false,
    keepAlive: SILENCE / 3,
    streamIdleTimeout: 0,
    application: { ...decoderLimits(settings.maxHeadSize), enableDatagrams: false },
    transportParams: {
      maxIdleTimeout: SILENCE / 1000,
      initialMaxStreamDataBidiLocal: 1 << 20,
      initialMaxData: 128 << 20,
    },
    onerror(): void {},
  };

  async function attempt(address: SocketAddress, signal: AbortSignal): Promise<QuicLink> {
    const { host, port } = address as SocketAddress & { kind: "tcp" };
    const family = host.includes(":") ? "ipv6" : "ipv4";
    const local = new NetAddress({ address: settings.localAddress ?? (family === "ipv6" ? "::" : "0.0.0.0"), family });
    const socket = new (quic().QuicEndpoint)({ address: local });
    socket.closed.catch(() => {});
    const release = (): void => socket.destroy();
    signal.addEventListener("abort", release);
    try {
      const session = await quic().connect(new NetAddress({ address: host, port, family }), {
        ...options,
        endpoint: socket,
      });
      session.closed.then(release, release);
      const { validationErrorReason } = await session.opened;
      const objection = !verify ? undefined : validationErrorReason ??
        checkServerIdentity(name, session.peerCertificate!.toLegacyObject())?.message;
      if (objection !== undefined) throw new Error(`tls: ${objection}`);
      return { session, destroy: () => session.destroy(undefined, { code: H3_CODE.none, type: "application" }) };
    } catch (error) {
      release();
      throw error;
    }
  }

  return await dialWith(attempt, endpoint, settings.dial, new AbortController().signal).catch(
    (error: UpstreamError) => {
      throw new UpstreamError(error.status as 502, error.message.replace("dial tcp", "dial udp"), false);
    },
  );
}
