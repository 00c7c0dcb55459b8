// Reaches a host through a forward proxy: chooses the proxy, and opens a tunnel by CONNECT or SOCKS5.

import { Buffer } from "node:buffer";
import { once } from "node:events";
import { isIP } from "node:net";
import process from "node:process";
import type { Duplex } from "node:stream";
import ipaddr from "ipaddr.js";
import { Fields } from "../http/fields.ts";
import { requestHead } from "../http/h1/head_writer.ts";
import { splitAuthority } from "../uri/authority.ts";
import { decodePath } from "../uri/view.ts";
import { causeOf } from "./dial.ts";
import { authorityOf, type Endpoint, type ForwardProxy, type TcpEndpoint, tcpEndpoint } from "./endpoint.ts";
import { UpstreamError } from "./transport.ts";

/** A proxy's URL, or "env" for what HTTP_PROXY, HTTPS_PROXY and NO_PROXY say. */
export type ForwardProxySetting = string;

/** Null for a host that is dialled directly. */
export type ProxyChooser = (endpoint: Endpoint, secure: boolean) => ForwardProxy | null;

const DEFAULT_PORTS = { http: 80, https: 443, socks5: 1080 };
const MAX_ANSWER_HEAD = 16_384;

/** Null if the text is no proxy's address. */
export function parseForwardProxy(text: string): ForwardProxy | null {
  const url = URL.parse(text.includes("://") ? text : `http://${text}`);
  const scheme = url?.protocol.replace(/h?:$/, "") as ForwardProxy["scheme"];
  if (url === null || url.hostname === "" || !Object.hasOwn(DEFAULT_PORTS, scheme)) return null;
  const endpoint = tcpEndpoint(splitAuthority(url.host).host, Number(url.port) || DEFAULT_PORTS[scheme]) as TcpEndpoint;
  return { scheme, endpoint, user: decodePath(url.username), password: decodePath(url.password) };
}

export function proxyVariable(name: "HTTP_PROXY" | "HTTPS_PROXY" | "NO_PROXY"): string {
  return process.env[name] || process.env[name.toLowerCase()] || "";
}

/** Go's rules: loopback is always exempt, "a.test" covers its subdomains too, and ".a.test" only those. */
export function isExempt({ host, port }: TcpEndpoint, noProxy: string): boolean {
  const name = host.toLowerCase();
  const address = isIP(name) === 0 ? null : ipaddr.process(name);
  if (name === "" || name === "localhost" || address?.range() === "loopback") return true;
  return noProxy.toLowerCase().split(",").map((rule) => rule.trim()).some((rule) => {
    if (ipaddr.isValidCIDR(rule)) {
      const range = ipaddr.parseCIDR(rule);
      return address?.kind() === range[0].kind() && address.match(range);
    }
    const own = splitAuthority(rule.replace(/^\*\./, "."));
    if (own.host === "" || (own.port !== "" && Number(own.port) !== port)) return false;
    return rule === "*" || name === own.host || name.endsWith(own.host.startsWith(".") ? own.host : `.${own.host}`);
  });
}

/** Throws for an address that is none, without quoting it, as it may hold a password. */
export function compileForwardProxy(setting: ForwardProxySetting): ProxyChooser {
  function parse(text: string, source: string): ForwardProxy | null {
    const proxy = text === "" ? null : parseForwardProxy(text);
    if (text !== "" && proxy === null) throw new Error(`${source} is no http://, https:// or socks5:// address`);
    return proxy;
  }
  if (setting !== "env") {
    const proxy = parse(setting, "the forward proxy");
    return ({ network }) => network === "tcp" ? proxy : null;
  }
  const [plain, secured] = (["HTTP_PROXY", "HTTPS_PROXY"] as const).map((name) => parse(proxyVariable(name), name));
  const noProxy = proxyVariable("NO_PROXY");
  return (endpoint, secure) =>
    endpoint.network === "unix" || isExempt(endpoint, noProxy) ? null : secure ? secured! : plain!;
}

export function proxyAuthorization({ user, password }: ForwardProxy): string | null {
  return user + password === "" ? null : `Basic ${btoa(`${user}:${password}`)}`;
}

/** Reads exactly `count` bytes, and leaves the rest in the stream. */
async function readExactly(stream: Duplex, count: number, signal: AbortSignal): Promise<Buffer> {
  for (;;) {
    const bytes: Buffer | null = stream.read(count);
    if (bytes?.length === count) return bytes;
    if (bytes !== null || stream.readableEnded || stream.destroyed) throw new Error("it closed the connection");
    const waiting = new AbortController();
    const options = { signal: AbortSignal.any([signal, waiting.signal]) };
    await Promise.race(["readable", "end", "close"].map((event) => once(stream, event, options)))
      .finally(() => waiting.abort());
  }
}

async function askByConnect(stream: Duplex, proxy: ForwardProxy, to: TcpEndpoint, signal: AbortSignal): Promise<void> {
  const authorization = proxyAuthorization(proxy);
  const fields = authorization === null ? new Fields() : Fields.of(["Proxy-Authorization", authorization]);
  stream.write(requestHead("CONNECT", authorityOf(to), authorityOf(to), fields, null), "latin1");
  let head = "";
  while (!/\n\r?\n$/.test(head.slice(-3))) {
    if (head.length >= MAX_ANSWER_HEAD) throw new Error("its answer is too long");
    head += (await readExactly(stream, 1, signal)).toString("latin1");
  }
  const status = /^HTTP\/1\.[01] (\d{3})/.exec(head)?.[1] ?? "no HTTP";
  if (!status.startsWith("2")) throw new Error(`it answered CONNECT with ${status}`);
}

/** RFC 1928, with the passwords of RFC 1929. */
async function askBySocks(stream: Duplex, proxy: ForwardProxy, to: TcpEndpoint, signal: AbortSignal): Promise<void> {
  const counted = (text: string): number[] => [text.length, ...Buffer.from(text, "latin1")];
  function send(bytes: number[], answerLength: number): Promise<Buffer> {
    stream.write(Buffer.from(bytes));
    return readExactly(stream, answerLength, signal);
  }
  if (Math.max(to.host.length, proxy.user.length, proxy.password.length) > 255) throw new Error("a name is too long");
  const [, method] = await send(proxy.user === "" ? [5, 1, 0] : [5, 2, 0, 2], 2);
  const admitted = method === 0 ||
    method === 2 && (await send([1, ...counted(proxy.user), ...counted(proxy.password)], 2))[1] === 0;
  if (!admitted) throw new Error("it did not accept the user and password");
  const family = isIP(to.host);
  const host = family === 0
    ? [3, ...counted(to.host || "localhost")]
    : [family === 4 ? 1 : 4, ...ipaddr.parse(to.host).toByteArray()];
  const [, result, , type, first] = await send([5, 1, 0, ...host, to.port >> 8, to.port & 255], 5);
  if (result !== 0) throw new Error(`it answered with the SOCKS error ${result}`);
  await readExactly(stream, (type === 1 ? 3 : type === 4 ? 15 : first!) + 2, signal);
}

/** Turns a new connection to the proxy into one to `to`. It closes the connection if that fails. */
export async function openTunnel(
  stream: Duplex,
  proxy: ForwardProxy,
  to: Endpoint,
  timeout: number,
  signal: AbortSignal,
): Promise<void> {
  const limit = AbortSignal.timeout(timeout);
  try {
    const ask = proxy.scheme === "socks5" ? askBySocks : askByConnect;
    await ask(stream, proxy, to as TcpEndpoint, AbortSignal.any([signal, limit]));
  } catch (error) {
    stream.destroy();
    const cause = limit.aborted ? "i/o timeout" : causeOf(error);
    throw new UpstreamError(limit.aborted ? 504 : 502, `proxy ${proxy.endpoint.name}, for ${to.name}: ${cause}`, false);
  }
}
