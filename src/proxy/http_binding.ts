// Connects a proxy to the HTTP transport, with its TLS settings.

import { IS_RUSTLS } from "../certificates/runtime_limits.ts";
import { CURVES, DEFAULT_CURVES } from "../certificates/suites.ts";
import { atPlace, ConfigError, type Plan } from "../config/plan.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import type { Service } from "../graph/services.ts";
import { messageOf } from "../http/error.ts";
import { proxyVariable } from "../upstream/forward_proxy.ts";
import type { Credentials, TlsSettings } from "../upstream/http/settings.ts";
import { HttpTransport } from "../upstream/http/transport.ts";
import { Http3Transport } from "../upstream/http3/transport.ts";
import type { UpstreamRequest } from "../upstream/transport.ts";
import { type Binding, UPSTREAM_CERTIFICATES, type UpstreamCertificates } from "./services.ts";
import { forwardProxyOf, type HttpTransportSettings, NETWORK_PROXY, type UpstreamTls } from "./settings.ts";

/** Caddy obeys these variables unasked. Here that would reroute a site in silence, so it takes a line. */
const PROXY_VARIABLE_NOTICE: Service<{ check(plan: Plan): void }> = {
  name: "proxy variables",
  open(services) {
    let due = proxyVariable("HTTP_PROXY") + proxyVariable("HTTPS_PROXY") !== "";
    return {
      check({ options }): void {
        if (!due || options.some(({ name }) => name === NETWORK_PROXY)) return;
        due = false;
        const message = 'HTTP_PROXY or HTTPS_PROXY is set, but counts only with the global option "network_proxy env"';
        services.onStart(() => services.log("info", "config", message));
      },
    };
  },
};

export function bindHttp(settings: HttpTransportSettings, context: Context): Binding {
  const { tls } = settings;
  if (settings.forwardProxy === undefined) context.services.use(PROXY_VARIABLE_NOTICE).check(context.plan);
  const serverName = tls?.serverName ? compileTemplate(tls.serverName) : null;
  return {
    transport: atPlace(context.at, () => {
      const forwardProxy = forwardProxyOf(context.plan, settings.forwardProxy);
      const compiled = { ...settings, forwardProxy, tls: tls && compileTls(tls, context) };
      return settings.http3 ? new Http3Transport(compiled) : new HttpTransport(compiled);
    }),
    passesExpect: settings.expectContinueTimeout > 0,
    prepare: settings.keepAlive === 0 ? prepareSingleUse : undefined,
    serverName: serverName === null ? undefined : (exchange) => serverName.render(exchange) || null,
  };
}

/** For a connection that carries one request, as every one under the PROXY protocol does. */
function prepareSingleUse({ connection, clientAddress }: Exchange, request: UpstreamRequest): void {
  // RFC 9112 9.6: a client that keeps no connection says so.
  if (!request.fields.has("connection")) request.fields.add("Connection", "close");
  const direct = clientAddress === connection.remoteAddress;
  request.client = direct ? connection : { ...connection, remoteAddress: clientAddress, remotePort: 0 };
}

export function compileTls(tls: UpstreamTls, { at, services }: Context): TlsSettings {
  const { verify, timeout, exceptPorts, curves } = tls;
  return {
    verify,
    timeout,
    exceptPorts,
    curves: curves.map((name) => CURVES[name]).join(":") || null,
    async readCredentials(): Promise<Credentials> {
      if (IS_RUSTLS && curves.length > 0 && DEFAULT_CURVES.some((name) => !curves.includes(name))) {
        throw new ConfigError("Deno's TLS cannot be limited to the given curves", at, "the executable can");
      }
      return await readCredentials(tls, services.use(UPSTREAM_CERTIFICATES)!).catch((error) => {
        throw new ConfigError(messageOf(error), at);
      });
    },
  };
}

async function readCredentials(
  { trusted, clientCertificate }: UpstreamTls,
  certificates: UpstreamCertificates,
): Promise<Credentials> {
  if (trusted.length === 0 && clientCertificate === null) return {};
  const { readPair, readSource } = await import("../certificates/certificate_files.ts");
  await certificates.fetchPools(trusted);
  const own = typeof clientCertificate === "object" && clientCertificate && readPair(clientCertificate);
  const managed = typeof clientCertificate === "string" && await certificates.manage(clientCertificate);
  return {
    ...(managed && {
      async current(): Promise<Credentials> {
        const certificate = await managed();
        if (certificate === null) throw new Error(`there is no certificate for ${clientCertificate} yet`);
        return { cert: certificate.chain.join(""), key: certificate.key };
      },
    }),
    ...(trusted.length > 0 && { ca: trusted.flatMap(readSource) }),
    ...(own && { cert: own.chain.join(""), key: own.key }),
  };
}
