// Starts a proxy's active health checks, and builds the request that each one sends.

import { statusFits } from "../config/schema/quantities.ts";
import { Exchange, SILENT_CALLER } from "../graph/exchange.ts";
import { compileFieldEdits } from "../graph/field_edits.ts";
import { compilePattern } from "../graph/pattern.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import type { Services } from "../graph/services.ts";
import { Fields } from "../http/fields.ts";
import { readEndpoint } from "../upstream/address.ts";
import { authorityOf, type Endpoint, tcpEndpoint } from "../upstream/endpoint.ts";
import { ActiveCheck, type CheckRules, type Probe } from "../upstream/health.ts";
import type { Upstream } from "../upstream/upstream.ts";
import { toBytes } from "../uri/bytes.ts";
import { escapePathText, escapeQueryText } from "../uri/escape.ts";
import { rooted, splitTarget } from "../uri/target.ts";
import { type Binding, network } from "./services.ts";
import type { ActiveSettings } from "./settings.ts";
import { RUNS_CHECKS, shareVerdict } from "./shared_health.ts";

const NO_CLIENT = { remoteAddress: "", remotePort: 0, localAddress: "", localPort: 0, tls: null };

function compileProbe(settings: ActiveSettings, binding: Binding): (own: Endpoint) => Probe {
  const { path, query } = splitTarget(toBytes(settings.uri));
  const target = { path: rooted(escapePathText(path)), query: query && escapeQueryText(query) };
  const editor = compileFieldEdits(settings.fields.map((field) => ({ op: "add", ...field })));
  const content = compileTemplate(settings.requestBody, { unknown: "keep" });
  const { method, upstream, port } = settings;
  return (own) => {
    const onPort = port === null ? own : tcpEndpoint(own.network === "tcp" ? own.host : "localhost", port);
    const endpoint = upstream === null ? onPort : readEndpoint(upstream)!;
    // Placeholders are read from an exchange, so the check poses as one.
    const fields = new Fields();
    const request = { method, target, host: authorityOf(endpoint), protocol: "HTTP/1.1", fields, body: null } as const;
    const exchange = new Exchange(request, NO_CLIENT, SILENT_CALLER);
    exchange.upstreamAddress = own.name;
    exchange.define("http.reverse_proxy.active.target_upstream", own.name);
    const host = editor.applyWithHost(fields, request.host, exchange);
    if (!fields.has("user-agent")) fields.add("User-Agent", "Fairway health check");
    const serverName = binding.serverName?.(exchange) ?? null;
    return { endpoint, method, target, host, fields, content: content.render(exchange), serverName };
  };
}

/** Checks each upstream whose address is known, for as long as the config serves. */
export function scheduleChecks(
  settings: ActiveSettings,
  upstreams: readonly Upstream[],
  binding: Binding,
  services: Services,
): void {
  const probeFor = compileProbe(settings, binding);
  const pattern = settings.body === null ? null : compilePattern(settings.body);
  const rules: CheckRules = {
    ...settings,
    acceptsStatus: (status) => statusFits(status, settings.status),
    acceptsBody: pattern && ((content) => pattern.test(content)),
  };
  const way = { network: services.use(network), transport: binding.transport, log: services.log };
  for (const upstream of upstreams) {
    const { endpoint } = upstream;
    if (endpoint === null) continue;
    const announce = shareVerdict(upstream, settings, services);
    if (!services.use(RUNS_CHECKS)) continue;
    const check = new ActiveCheck(upstream, () => probeFor(endpoint), rules, { ...way, announce });
    services.onStart(() => check.start());
    services.onStop(() => check.stop());
  }
}
