// The global option `servers`: settings of a listener.

import { warnWithoutQuic } from "../config/core_settings.ts";
import { formatListenAddress, type Plan, type Server } from "../config/plan.ts";
import { oneOf, optional, text } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form, ignored, lacking, one, only } from "../config/schema/forms.ts";
import { size } from "../config/schema/quantities.ts";
import type { Lowered, Scope } from "../config/schema/shape.ts";
import { listOrNone } from "../config/schema/untidy.ts";
import { defineSetting, nodesOf, type Setting } from "../config/vocabulary.ts";
import type { ProxyTrust } from "../graph/client_address.ts";
import { fieldToMatch } from "../graph/field_schema.ts";
import type { Limits, Protocol } from "../http/server_settings.ts";
import { listenerWrappers, type Wrappers } from "./servers/listener_wrappers.ts";
import { timeouts } from "./servers/timeouts.ts";
import { type PublishedRanges, trustedProxies } from "./servers/trusted_proxies.ts";

export interface ServerOptions extends Wrappers {
  /** The listener that they are for; null for all that have none of their own. */
  readonly address: string | null;
  readonly name: string | null;
  readonly limits: Partial<Limits>;
  readonly protocols: readonly Protocol[];
  readonly trust: ProxyTrust;
  readonly published?: PublishedRanges;
  /** Null leaves it on where clients must show a certificate, and off elsewhere. */
  readonly strictSniHost: boolean | null;
  readonly logCredentials: boolean;
  readonly metrics: { readonly perHost: boolean } | null;
}

const DEFAULTS: ServerOptions = {
  address: null,
  name: null,
  limits: {},
  protocols: ["h1", "h2", "h3"],
  proxyProtocol: null,
  httpRedirect: false,
  trust: {},
  strictSniHost: null,
  logCredentials: false,
  metrics: null,
};

const KEEPALIVE = "TCP keep-alive probes start after 15 s of silence, and go on at the system's pace";
const SPELLINGS = "such fields pass, except where they could be taken for one that the proxy sets";

const lines = subdirectives({
  name: single("The server's name in logs and metrics.", one("name", text)),
  listener_wrappers: single("What comes before HTTP on a connection.", listenerWrappers),
  timeouts: single("How long clients may take.", timeouts),
  max_header_size: single("The largest head of a request; 64KiB by default.", one("size", size)),
  protocols: joined(
    "The HTTP versions; h1, h2 and h3 by default.",
    listOrNone("protocols", oneOf("h1", "h2", "h2c", "h3")),
  ),
  trusted_proxies: single("Peers whose forwarded fields are believed.", trustedProxies),
  trusted_proxies_strict: single("Takes the rightmost address that is no trusted proxy for the client's.", flag),
  trusted_proxies_unix: single("Trusts every peer of a Unix socket.", flag),
  client_ip_headers: joined("Where a trusted proxy names the client.", listOrNone("fields", fieldToMatch)),
  strict_sni_host: single(
    "Refuses a request whose Host is not its TLS server name.",
    form({ mode: optional(oneOf("on", "insecure_off")) }, ({ mode }) => mode !== "insecure_off"),
  ),
  log_credentials: single("Leaves cookies and credentials in the access log.", flag),
  metrics: single(
    "The older place of the global `metrics` option.",
    only(subdirectives({ per_host: single("Labels the figures with the site's host.", flag) })),
  ),
  enable_full_duplex: single("Always on: a response may begin while the request's body still comes.", flag),
  keepalive_interval: single("", ignored(KEEPALIVE)),
  keepalive_idle: single("", ignored(KEEPALIVE)),
  keepalive_count: single("", ignored(KEEPALIVE)),
  trace: single("", ignored("`fairway explain` shows each handler that a request meets")),
  "0rtt": single("", ignored("early data is never accepted")),
  packet_conn_wrappers: single("", ignored("every one of them is a plugin's")),
  expected_underscore_headers: single("", lacking(SPELLINGS)),
  expected_dot_headers: single("", lacking(SPELLINGS)),
});

function protocolsOf(written: readonly Protocol[], scope: Scope): readonly Protocol[] {
  if (written.length === 0) return DEFAULTS.protocols;
  const protocols = [...new Set(written)];
  warnWithoutQuic(protocols, scope);
  if (!protocols.includes("h1")) scope.warn(`leaving out "h1" has no effect in Fairway`, "HTTP/1.1 is always served");
  return protocols;
}

function lower(address: string | null, block: Lowered<typeof lines>, scope: Scope): ServerOptions {
  if (block.name !== undefined && address === null) {
    scope.fail("a server's name needs a listener address", "write it as in `servers :443 {`");
  }
  const options: ServerOptions = {
    ...DEFAULTS,
    ...block.listener_wrappers,
    address,
    name: block.name ?? null,
    limits: { ...block.timeouts, ...block.max_header_size ? { maxHeaderSize: block.max_header_size } : {} },
    protocols: protocolsOf(block.protocols, scope),
    trust: {
      trustedProxies: block.trusted_proxies?.ranges ?? [],
      strict: block.trusted_proxies_strict ?? false,
      trustUnix: block.trusted_proxies_unix ?? false,
      clientIpHeaders: block.client_ip_headers,
    },
    published: block.trusted_proxies?.published,
    strictSniHost: block.strict_sni_host ?? null,
    logCredentials: block.log_credentials ?? false,
    metrics: block.metrics === undefined ? null : { perHost: block.metrics.per_host ?? false },
  };
  scope.later((plan) => checkInPlan(options, plan, scope));
  return options;
}

function checkInPlan(options: ServerOptions, plan: Plan, scope: Scope): void {
  const all = nodesOf(plan.options, servers).map((node) => node.data);
  const earlier = all.slice(0, all.indexOf(options));
  if (earlier.some((other) => other.address === options.address)) {
    scope.fail(`"servers" is set twice for ${options.address ?? "all listeners"}`, "join the two blocks");
  }
  if (options.name !== null && earlier.some((other) => other.name === options.name)) {
    scope.fail(`two servers are named "${options.name}"`);
  }
  if (options.address === null || plan.servers.some((server) => isFor(options, server))) return;
  const listeners = plan.servers.slice(0, 5).map((server) => formatListenAddress(server.listen));
  scope.warn(`no site listens on ${options.address}`, `the address must be a listener's: ${listeners.join(", ")}`);
}

function isFor(options: ServerOptions, server: Pick<Server, "listen">): boolean {
  return options.address?.replace(/^tcp[46]?\/|\|[0-7]+$/g, "") === formatListenAddress(server.listen);
}

export const servers: Setting<ServerOptions> = defineSetting({
  name: "servers",
  help: "Settings of the listener with this address, or of all that have none of their own.",
  syntax: form({ address: optional(text) }, lines, ({ address, block }, scope) => lower(address ?? null, block, scope)),
  repeats: true,
});

/** As in Caddy, a listener's own block replaces the general one. The protocols of `bind` come before both. */
export function serverOptionsOf(
  plan: Pick<Plan, "options">,
  server: Pick<Server, "listen" | "protocols">,
): ServerOptions {
  const all = nodesOf(plan.options, servers).map((node) => node.data);
  const options = all.find((one) => isFor(one, server)) ?? all.find((one) => one.address === null) ?? DEFAULTS;
  return server.protocols?.length ? { ...options, protocols: server.protocols as Protocol[] } : options;
}
