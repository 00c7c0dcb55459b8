// Connects a proxy to the HTTP transport, with its TLS settings.

import { IS_RUSTLS } from "../certificates/runtime_limits.ts";
import { CURVES, DEFAULT_CURVES } from "../certificates/suites.ts";
import { ConfigError } from "../config/plan.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { messageOf } from "../http/error.ts";
import type { Credentials, TlsSettings } from "../upstream/http/settings.ts";
import { HttpTransport } from "../upstream/http/transport.ts";
import type { UpstreamRequest } from "../upstream/transport.ts";
import type { Binding } from "./services.ts";
import type { HttpTransportSettings, UpstreamTls } from "./settings.ts";

export function bindHttp(settings: HttpTransportSettings, context: Context): Binding {
  const { tls } = settings;
  const serverName = tls?.serverName ? compileTemplate(tls.serverName) : null;
  return {
    transport: new HttpTransport({ ...settings, tls: tls && compileTls(tls, context) }),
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

export function compileTls(tls: UpstreamTls, { at }: Context): TlsSettings {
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
      return await readCredentials(tls).catch((error) => {
        throw new ConfigError(messageOf(error), at);
      });
    },
  };
}

async function readCredentials({ trusted, clientCertificate }: UpstreamTls): Promise<Credentials> {
  if (trusted.length === 0 && clientCertificate === null) return {};
  const { readPair, readSource } = await import("../certificates/certificate_files.ts");
  const own = clientCertificate && readPair(clientCertificate);
  return {
    ...(trusted.length > 0 && { ca: trusted.flatMap(readSource) }),
    ...(own && { cert: own.chain.join(""), key: own.key }),
  };
}
