// Connects to an upstream, trying its addresses side by side (RFC 8305).

import { isIP } from "node:net";
import { messageOf } from "../http/error.ts";
import { dial } from "../runtime/socket/network.ts";
import type { Socket, SocketAddress } from "../runtime/socket/socket.ts";
import { lookUp } from "./dns.ts";
import type { Endpoint } from "./endpoint.ts";
import type { DnsRecord } from "./network.ts";
import { UpstreamError } from "./transport.ts";

export interface DialSettings {
  /** In ms, for the look-up and the connection together. */
  readonly timeout: number;
  /** How long one address has before the next is tried beside it (RFC 8305); negative waits for it to fail. */
  readonly fallbackDelay: number;
  /** Empty for the system's own. */
  readonly resolvers: readonly string[];
}

export const DEFAULT_DIAL: DialSettings = { timeout: 3000, fallbackDelay: 300, resolvers: [] };

const CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset by peer",
  EHOSTUNREACH: "no route to host",
  ENETUNREACH: "network is unreachable",
  ENOENT: "no such file or directory",
  EACCES: "permission denied",
  ENOTFOUND: "no such host",
  EMFILE: "too many open files",
  // Bun's TLS has no switch for this check. Only RSA key exchange would pass it, which has no forward secrecy.
  ERR_SSL_KEY_USAGE_BIT_INCORRECT:
    "the certificate's keyUsage lacks digitalSignature; give the upstream a certificate " +
    "that has it, or that has no keyUsage (tls_insecure_skip_verify does not help)",
};

/** A socket's error in words that are the same on every runtime. */
export function causeOf(error: unknown): string {
  return CAUSES[String((error as { code?: unknown } | null)?.code)] ?? messageOf(error);
}

/** A burst of dials shares one look-up. Nothing is kept after it, so a host that moves is found at the next dial. */
const lookUps = new Map<string, Promise<readonly DnsRecord[]>>();

async function addressesOf(endpoint: Endpoint, settings: DialSettings): Promise<SocketAddress[]> {
  // "@" is how a name in Linux's abstract namespace is written.
  if (endpoint.network === "unix") return [{ kind: "unix", path: endpoint.path.replace(/^@/, "\0") }];
  const { host, port } = endpoint;
  if (isIP(host.split("%")[0]!) !== 0) return [{ kind: "tcp", host, port }];
  // RFC 6761 6.3: localhost is never a resolver's to answer, and an image without /etc/hosts has it too.
  if (host === "" || host === "localhost") return ["127.0.0.1", "::1"].map((host) => ({ kind: "tcp", host, port }));
  const key = `${host} ${settings.resolvers}`;
  let pending = lookUps.get(key);
  if (pending === undefined) {
    pending = lookUp({ type: "IP", name: host, resolvers: settings.resolvers, timeout: settings.timeout });
    lookUps.set(key, pending = pending.finally(() => lookUps.delete(key)));
  }
  return (await pending).map((record) => ({ kind: "tcp", host: record.host, port }));
}

/**
 * Connects to the first of an endpoint's addresses that answers. Rejects with an `UpstreamError` that was not sent.
 * However it ends, by `signal` too, the attempts that are still under way are closed.
 */
export function dialWith<T extends { destroy(): unknown }>(
  connect: (address: SocketAddress, signal: AbortSignal) => Promise<T>,
  endpoint: Endpoint,
  settings: DialSettings,
  signal: AbortSignal,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const attempts = new Set<AbortController>();
    let untried: SocketAddress[] = [];
    let firstError: unknown = null;
    let settled = false;
    let fallback: ReturnType<typeof setTimeout> | undefined;
    const timeout = setTimeout(() => fail(504, "i/o timeout"), settings.timeout);
    const abort = (): void => fail(502, "operation was canceled");
    if (signal.aborted) return abort();
    signal.addEventListener("abort", abort);

    function settle(): void {
      settled = true;
      clearTimeout(timeout);
      clearTimeout(fallback);
      signal.removeEventListener("abort", abort);
      for (const attempt of attempts) attempt.abort();
    }

    function fail(status: 502 | 504, cause: string): void {
      settle();
      const what = endpoint.network === "unix" ? `unix ${endpoint.path}` : `tcp ${endpoint.name}`;
      reject(new UpstreamError(status, `dial ${what}: ${cause}`, false));
    }

    function tryNext(): void {
      clearTimeout(fallback);
      if (settled) return;
      const address = untried.shift();
      if (address === undefined) {
        return attempts.size > 0 ? undefined : fail(502, causeOf(firstError ?? "no such host"));
      }
      if (untried.length > 0 && settings.fallbackDelay >= 0) fallback = setTimeout(tryNext, settings.fallbackDelay);
      const attempt = new AbortController();
      attempts.add(attempt);
      connect(address, attempt.signal).then((socket) => {
        attempts.delete(attempt);
        if (settled) socket.destroy();
        settle();
        resolve(socket);
      }, (error) => {
        attempts.delete(attempt);
        firstError ??= error;
        tryNext();
      });
    }

    addressesOf(endpoint, settings).then((addresses) => {
      untried = addresses;
      tryNext();
    }, (error) => fail(502, `lookup: ${causeOf(error)}`));
  });
}

/** `dialWith`, on the runtime's own sockets. */
export function dialEndpoint(endpoint: Endpoint, settings: DialSettings, signal: AbortSignal): Promise<Socket> {
  return dialWith(dial, endpoint, settings, signal);
}
