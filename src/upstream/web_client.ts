// A small HTTP client for the services that Fairway itself depends on, such as CAs and DNS providers.

import { Buffer } from "node:buffer";
import { bytesBody, collectBody } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import { timerDelay } from "../runtime/clock.ts";
import { splitAuthority } from "../uri/authority.ts";
import { splitTarget } from "../uri/target.ts";
import { decodePath } from "../uri/view.ts";
import { DEFAULT_DIAL } from "./dial.ts";
import { type Endpoint, tcpEndpoint } from "./endpoint.ts";
import type { ForwardProxySetting } from "./forward_proxy.ts";
import { type Credentials, DEFAULT_HTTP_SETTINGS } from "./http/settings.ts";
import { HttpTransport } from "./http/transport.ts";
import type { UpstreamRequest } from "./transport.ts";

const MAX_ANSWER = 4 << 20;
const DEFAULT_TIMEOUT = 30_000;

export interface WebClientOptions {
  /** In PEM; without any, the runtime's own. */
  readonly roots?: readonly string[];
  readonly insecure?: boolean;
  readonly forwardProxy?: ForwardProxySetting;
}

export interface WebRequest {
  readonly method?: string;
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
  /** Where to connect, if not to the URL's host. */
  readonly endpoint?: Endpoint;
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

export interface WebAnswer {
  readonly status: number;
  readonly fields: Fields;
  readonly text: string;
}

/** It keeps its connections until it is closed, and follows no redirect. */
export class WebClient {
  private readonly plain: HttpTransport;
  private readonly secure: HttpTransport;

  constructor({ roots = [], insecure = false, forwardProxy }: WebClientOptions = {}) {
    const dial = { ...DEFAULT_DIAL, timeout: DEFAULT_TIMEOUT };
    const settings = { ...DEFAULT_HTTP_SETTINGS, dial, forwardProxy, http2: false, keepAlive: 30_000, maxIdle: 16 };
    const readCredentials = (): Promise<Credentials> => Promise.resolve(roots.length > 0 ? { ca: [...roots] } : {});
    const tls = { verify: !insecure, timeout: DEFAULT_TIMEOUT, curves: null, exceptPorts: [], readCredentials };
    this.plain = new HttpTransport(settings);
    this.secure = new HttpTransport({ ...settings, tls });
  }

  async request(request: WebRequest): Promise<WebAnswer> {
    const { timeout = DEFAULT_TIMEOUT, signal } = request;
    signal?.throwIfAborted();
    const url = new URL(request.url);
    if (!/^https?:$/.test(url.protocol)) throw new Error("the address is neither http:// nor https://");
    const { promise, resolve, reject } = Promise.withResolvers<WebAnswer>();
    const tooLarge = (): HttpError => new HttpError(502, `the answer is longer than ${MAX_ANSWER} bytes`);
    const call = (url.protocol === "https:" ? this.secure : this.plain).send(upstreamRequestOf(url, request), {
      interim(): void {},
      reply: ({ status, fields, body }) =>
        void collectBody(body ?? bytesBody(""), MAX_ANSWER, tooLarge)
          .then((content) => resolve({ status, fields, text: content.toString() }), reject),
      fail: reject,
    });
    const timer = setTimeout(() => reject(new Error(`no answer in ${timeout / 1000} s`)), timerDelay(timeout));
    const abort = (): void => reject(signal!.reason);
    signal?.addEventListener("abort", abort);
    try {
      return await promise;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      call.abort();
    }
  }

  close(): void {
    this.plain.close();
    this.secure.close();
  }
}

function upstreamRequestOf(url: URL, { method = "GET", headers = {}, body, endpoint }: WebRequest): UpstreamRequest {
  const fields = Fields.of(["User-Agent", "fairway"], ...Object.entries(headers));
  if (url.username !== "") fields.set("Authorization", `Basic ${btoa(decodePath(`${url.username}:${url.password}`))}`);
  return {
    purpose: "proxy",
    endpoint: endpoint ??
      tcpEndpoint(splitAuthority(url.host).host, Number(url.port) || (url.protocol === "https:" ? 443 : 80)),
    method,
    target: splitTarget(url.pathname + url.search),
    host: url.host,
    fields,
    body: body === undefined ? null : bytesBody(typeof body === "string" ? Buffer.from(body) : body),
    upgrade: false,
    client: null,
    serverName: endpoint === undefined ? null : splitAuthority(url.host).host,
    variables: null,
  };
}

/** One request on a connection of its own. */
export function webRequest(request: WebRequest & WebClientOptions): Promise<WebAnswer> {
  const client = new WebClient(request);
  return client.request(request).finally(() => client.close());
}

/** Null for a text that is no JSON object. */
export function parseJsonObject<T extends object>(text: string): T | null {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" ? value as T : null;
  } catch {
    return null;
  }
}
