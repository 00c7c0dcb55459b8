// Opens a connection to an HTTP upstream: TCP, TLS and the choice of version.

import { isIP, type Socket as Stream } from "node:net";
import process from "node:process";
import type { TLSSocket } from "node:tls";
import { dialStream } from "../../runtime/socket/dial_stream.ts";
import type { Socket } from "../../runtime/socket/socket.ts";
import { fromDuplex } from "../../runtime/socket/stream.ts";
import { causeOf, dialEndpoint, dialWith } from "../dial.ts";
import { openTunnel } from "../forward_proxy.ts";
import { proxyProtocolHeader } from "../proxy_protocol.ts";
import { UpstreamError, type UpstreamRequest } from "../transport.ts";
import type { H2Session } from "./h2/session.ts";
import { type Credentials, type HttpSettings, tlsFor, type TlsSettings } from "./settings.ts";

/** A new connection, in the version of HTTP that was settled for it. */
export type Link =
  | { readonly version: 1; readonly socket: Socket }
  | { readonly version: 2; readonly session: H2Session };

async function secure(
  stream: Stream,
  { endpoint, serverName }: Pick<UpstreamRequest, "endpoint" | "serverName">,
  protocols: string[],
  tls: Pick<TlsSettings, "verify" | "timeout" | "curves">,
  credentials: Credentials,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const { connect } = await import("node:tls");
  if (process.env.SSL_CERT_DIR) (await import("../system_roots.ts")).addSystemRoots();
  const name = serverName ?? (endpoint.network === "tcp" && endpoint.host !== "" ? endpoint.host : "localhost");
  let timer: ReturnType<typeof setTimeout> | undefined;
  let socket: TLSSocket | undefined;
  try {
    return await new Promise((resolve, reject) => {
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
      timer = setTimeout(() => reject(new UpstreamError(504, `tls ${endpoint.name}: timeout`, false)), tls.timeout);
      socket = connect({
        ...credentials,
        ...(tls.curves === null ? {} : { ecdhCurve: tls.curves }),
        socket: stream,
        host: name,
        // RFC 6066 3: SNI holds no address.
        servername: isIP(name) === 0 ? name : undefined,
        ALPNProtocols: protocols,
        rejectUnauthorized: tls.verify,
        minVersion: "TLSv1.2",
      });
      socket.on("error", reject).once("secureConnect", () => resolve(socket!));
      socket.once("close", () => reject(new Error("the connection closed during the handshake")));
    });
  } catch (error) {
    socket?.destroy();
    stream.destroy();
    throw error instanceof UpstreamError
      ? error
      : new UpstreamError(502, `tls ${endpoint.name}: ${causeOf(error)}`, false);
  } finally {
    clearTimeout(timer);
  }
}

/** Waits for the upstream's settings, which say how many streams it takes, and show that it speaks HTTP/2 at all. */
async function openSession(
  stream: Stream,
  request: UpstreamRequest,
  settings: HttpSettings,
  signal: AbortSignal,
): Promise<Link> {
  const { H2Session } = await import("./h2/session.ts");
  const session = new H2Session(fromDuplex(stream), "encrypted" in stream ? "https" : "http", settings.maxHeadSize);
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error("no settings came")), settings.dial.timeout);
      session.whenReady.then(resolve, reject);
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
    });
    return { version: 2, session };
  } catch (error) {
    session.close();
    throw new UpstreamError(502, `upstream ${request.endpoint.name}: no HTTP/2: ${causeOf(error)}`, false);
  } finally {
    clearTimeout(timer);
  }
}

/** Opens a connection that is ready for this request. `signal` gives it up at any step before that. */
export async function connect(
  request: UpstreamRequest,
  settings: HttpSettings,
  credentials: Credentials,
  signal: AbortSignal,
): Promise<Link> {
  const { endpoint, upgrade, tunnelThrough: proxy } = request;
  const tls = tlsFor(endpoint, settings);
  // Only HTTP/1.1 has Upgrade.
  const h2c = tls === null && settings.h2c && !upgrade;
  const preamble = settings.proxyProtocol && proxyProtocolHeader(settings.proxyProtocol, request.client);
  if (tls === null && !h2c && settings.localAddress === null && proxy === undefined) {
    const socket = await dialEndpoint(endpoint, settings.dial, signal);
    if (preamble) socket.write(preamble);
    return { version: 1, socket };
  }

  // TLS, HTTP/2, a tunnel and a chosen local address all need node:net.
  const options = { localAddress: settings.localAddress ?? undefined, keepAlive: true, keepAliveInitialDelay: 30_000 };
  let stream = await dialWith(
    (address, attempt) => dialStream(address, options, attempt, (stream) => stream),
    proxy?.endpoint ?? endpoint,
    settings.dial,
    signal,
  );
  if (proxy?.scheme === "https") {
    const checks = { verify: true, timeout: settings.dial.timeout, curves: null };
    stream = await secure(stream, { endpoint: proxy.endpoint, serverName: null }, ["http/1.1"], checks, {}, signal);
  }
  if (proxy !== undefined) await openTunnel(stream, proxy, endpoint, settings.dial.timeout, signal);
  if (preamble) await new Promise((resolve) => stream.write(preamble, resolve));
  if (tls === null) {
    return h2c ? openSession(stream, request, settings, signal) : { version: 1, socket: fromDuplex(stream) };
  }

  const protocols = upgrade || !settings.http2 ? ["http/1.1"] : settings.http1 ? ["h2", "http/1.1"] : ["h2"];
  const secured = await secure(stream, request, protocols, tls, credentials, signal);
  return secured.alpnProtocol === "h2"
    ? openSession(secured, request, settings, signal)
    : { version: 1, socket: fromDuplex(secured) };
}
