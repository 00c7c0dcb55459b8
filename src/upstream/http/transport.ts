// The HTTP transport: one pool of connections for each upstream.

import { authorityOf } from "../endpoint.ts";
import { compileForwardProxy, proxyAuthorization, type ProxyChooser } from "../forward_proxy.ts";
import type { Call, Receiver, Transport, UpstreamRequest } from "../transport.ts";
import { HttpCall } from "./call.ts";
import { connect, type Link } from "./connect.ts";
import { Pool, type PoolGroup } from "./pool.ts";
import { type Credentials, currentCredentials, type HttpSettings, tlsFor } from "./settings.ts";

/** HTTP/1.1 and HTTP/2, with or without TLS. Its pools are its own, so no connection crosses to other TLS settings. */
export class HttpTransport implements Transport, PoolGroup {
  readonly kind: Transport["kind"];
  idleRoom: number;
  closed = false;
  private credentials: Credentials | null = null;
  private readonly pools = new Map<string, Pool>();

  private readonly proxyFor: ProxyChooser | null;

  constructor(readonly settings: HttpSettings) {
    this.proxyFor = settings.forwardProxy === undefined ? null : compileForwardProxy(settings.forwardProxy);
    this.kind = settings.tls !== null ? "https" : settings.h2c ? "h2c" : "http";
    this.idleRoom = settings.maxIdle;
  }

  async start(): Promise<void> {
    this.credentials = await this.settings.tls?.readCredentials() ?? null;
  }

  send(request: UpstreamRequest, receiver: Receiver): Call {
    const call = new HttpCall(this.proxyFor === null ? request : this.routed(request), receiver, this.settings);
    this.submit(call);
    return call;
  }

  /** Plain HTTP/1.1 goes to an HTTP proxy in absolute form (RFC 9112 3.2.2). All else needs a tunnel. */
  private routed(request: UpstreamRequest): UpstreamRequest {
    const { endpoint, target } = request;
    const secure = tlsFor(endpoint, this.settings) !== null;
    const proxy = this.proxyFor!(endpoint, secure);
    if (proxy === null) return request;
    const { h2c, proxyProtocol, tls } = this.settings;
    if (proxy.scheme !== "http" || tls !== null || h2c || proxyProtocol || request.upgrade || target.path === "*") {
      return { ...request, tunnelThrough: proxy };
    }
    const fields = request.fields.clone();
    const authorization = proxyAuthorization(proxy);
    if (authorization !== null) fields.set("Proxy-Authorization", authorization);
    // The upstream's address, and never the client's Host, says where the proxy connects to.
    const path = `http://${authorityOf(endpoint)}${target.path}`;
    return { ...request, endpoint: proxy.endpoint, target: { path, query: target.query }, fields };
  }

  submit(call: HttpCall): void {
    const { endpoint, serverName } = call.request;
    const key = serverName === null ? endpoint.name : `${endpoint.name} as ${serverName}`;
    let pool = this.pools.get(key);
    if (pool === undefined) this.pools.set(key, pool = new Pool(key, this));
    pool.submit(call);
  }

  close(): void {
    this.closed = true;
    for (const pool of [...this.pools.values()]) pool.closeIdle();
  }

  async connect(call: HttpCall, signal: AbortSignal): Promise<Link> {
    // A request may come before `start` has run, and must not go out without the config's trust settings.
    if (this.settings.tls !== null && this.credentials === null) await this.start();
    return await connect(call.request, this.settings, await currentCredentials(this.credentials ?? {}), signal);
  }

  discard(pool: Pool): void {
    if (this.pools.get(pool.key) === pool) this.pools.delete(pool.key);
  }
}
