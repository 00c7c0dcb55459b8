// What reverse_proxy, mount, forward_auth and php_fastcgi have in common: their subdirectives, and the data they give.

import { keyword, many, text, value } from "../../config/schema/arguments.ts";
import { joined, repeated, type Results, single } from "../../config/schema/blocks.ts";
import { either, form, ignored, list, one } from "../../config/schema/forms.ts";
import { size } from "../../config/schema/quantities.ts";
import type { Scope, Shape } from "../../config/schema/shape.ts";
import { dropsRest, durationOrNanoseconds } from "../../config/schema/untidy.ts";
import { replyFieldEdit, requestFieldEdit } from "../../graph/field_schema.ts";
import type { Traits } from "../../graph/traits.ts";
import { ipRange } from "../../graph/value_schema.ts";
import type { ProxySettings, TransportSettings } from "../../proxy/settings.ts";
import { parseDuration } from "../../runtime/duration.ts";
import type { Scheme } from "../../upstream/address.ts";
import { BALANCING_LINES, fitWeights, lowerBalancing } from "./balancing.ts";
import { dynamicSources } from "./dynamic.ts";
import { fastcgiBlock, lowerFastcgi } from "./fastcgi_transport.ts";
import { HEALTH_LINES, lowerActiveChecks, lowerPassiveChecks } from "./health_checks.ts";
import { DEFAULT_HTTP, httpTransport } from "./http_transport.ts";
import { migrationHints } from "./migration_hints.ts";
import { lowerResponseRules, type NamedCondition, namedCondition, RESPONSE_LINES } from "./response_rules.ts";
import { DEFAULT_TLS } from "./upstream_tls.ts";
import { upstreamAddress, type WrittenUpstream } from "./upstreams.ts";

/** What "unlimited" reads ahead. The rest of a larger body streams. */
const MAX_BUFFERS = 256 * 1024 * 1024;

const bufferSize = either(
  form({ size: keyword("unlimited") }, () => MAX_BUFFERS),
  form({ size }, ({ size }) => Math.min(size, MAX_BUFFERS)),
);
const interval = value("a duration or -1", (text) => /^-?\d+$/.test(text) ? Number(text) : parseDuration(text));

/** All but `transport`, for a directive that has its own. */
export const UPSTREAM_LINES = {
  to: joined("More upstreams.", list("upstream", upstreamAddress)),
  dynamic: single("Finds upstreams in DNS. Those that are listed serve if that fails.", dynamicSources),
  ...BALANCING_LINES,
  ...HEALTH_LINES,
  header_up: repeated("Sets, adds, deletes or replaces a field of the request.", requestFieldEdit),
  header_down: repeated("Sets, adds, deletes or replaces a field of the upstream's answer.", replyFieldEdit),
  trusted_proxies: joined("Peers whose X-Forwarded fields are kept.", one("range", many(ipRange))),
  method: single("The method to send. With GET or HEAD the body stays behind.", one("method", text)),
  rewrite: single("The target to send. Later handlers do not see it.", one("to", text)),
  flush_interval: single("Accepted; every chunk is sent on as it comes.", one("duration", interval)),
  request_buffers: single("Reads this much of a request's body before it is sent on.", bufferSize),
  response_buffers: single("Reads this much of an answer's body before it is sent on.", bufferSize),
  stream_timeout: single(
    "How long a WebSocket or another tunnel may stay open.",
    one("duration", durationOrNanoseconds),
  ),
  stream_close_delay: single("Has no effect.", ignored("tunnels stay up through a reload")),
  stream_buffer_size: single("Has no effect.", ignored("the runtime sizes its own buffers")),
  verbose_logs: single("Has no effect.", ignored("the debug option logs each attempt")),
  ...RESPONSE_LINES,
  buffer_requests: single("The older form of request_buffers.", form({}, () => true)),
  buffer_responses: single("The older form of response_buffers.", form({}, () => true)),
  max_buffer_size: single("The size for buffer_requests and buffer_responses.", bufferSize),
};

const fastcgiTransport = dropsRest(
  form({ protocol: keyword("fastcgi") }, fastcgiBlock, ({ block }) => lowerFastcgi(block)),
);

export const PROXY_LINES = {
  ...UPSTREAM_LINES,
  transport: single("How to speak to the upstreams. The default is http.", either(httpTransport, fastcgiTransport)),
};

/** The lines of a proxy's block that no table names. */
export const otherLines: Shape<NamedCondition> = either(namedCondition, migrationHints);

/** What a block of these lines, with named response matchers as its other lines, gives. */
export type ProxyLines = Results<typeof UPSTREAM_LINES> & {
  readonly transport?: TransportSettings;
  readonly others: readonly NamedCondition[];
};

/** The upstreams share one transport, so they must agree on a scheme. */
function commonScheme(written: readonly WrittenUpstream[], scope: Scope): Scheme | null {
  const common = written.map(({ addresses }) => addresses[0]!.scheme).find((scheme) => scheme !== null) ?? null;
  const first = written.findIndex(({ addresses }) => addresses[0]!.scheme !== null);
  written.forEach(({ addresses, place }, index) => {
    if ((addresses[0]!.scheme ?? "http") === (common ?? "http")) return;
    const message = `all upstreams of one proxy must have the same scheme, here ${common}://`;
    // Caddy lets a bare address pass only before the first that has a scheme.
    if (index > first) scope.at(place).fail(message);
    scope.at(place).warn(`${message}, so this one gets it too`, `write ${common}://${addresses[0]!.dial}`);
  });
  return common;
}

function withScheme(transport: TransportSettings, scheme: Scheme | null, scope: Scope): TransportSettings {
  if (transport.protocol === "fastcgi") {
    if (scheme === "https") scope.fail("FastCGI cannot be spoken over https://");
    if (scheme === "h2c") scope.warn("FastCGI cannot be spoken over h2c://, so the scheme is ignored", "remove it");
    return transport;
  }
  if (scheme === "https") return { ...transport, tls: transport.tls ?? DEFAULT_TLS };
  if (scheme !== null && transport.tls !== null) {
    const message = `the upstream's scheme is ${scheme}://, but its transport asks for TLS`;
    if (scheme === "http") scope.fail(message, "write https://, or no scheme");
    scope.warn(`${message}, so TLS is spoken`, "write https://, or no scheme");
    return transport;
  }
  return scheme === "h2c" ? { ...transport, h2c: true } : transport;
}

export function lowerProxy(
  args: readonly WrittenUpstream[],
  lines: ProxyLines,
  scope: Scope,
): ProxySettings {
  const written = [...args, ...lines.to];
  const upstreams = written.flatMap(({ addresses }) => addresses.map(({ dial, base }) => ({ dial, base })));
  const dynamic = lines.dynamic ?? [];
  if (upstreams.length === 0 && dynamic.length === 0) {
    // Not an error, as in Caddy: the address often comes from a variable that is set only where the config runs.
    scope.warn(
      "no upstream is named, so every request gets 503",
      "give an address such as localhost:9000; a first word that starts with / is a path",
    );
  }
  const { policy: chosen, retry } = lowerBalancing(lines);
  const policy = chosen.policy === "weighted_round_robin" && dynamic.length === 0
    ? { ...chosen, weights: fitWeights(chosen.weights, upstreams.length, scope) }
    : chosen;
  const olderSize = lines.max_buffer_size || MAX_BUFFERS;
  return {
    upstreams,
    dynamic,
    policy,
    retry,
    active: lowerActiveChecks(lines, scope),
    passive: lowerPassiveChecks(lines, scope),
    transport: withScheme(lines.transport ?? DEFAULT_HTTP, commonScheme(written, scope), scope),
    trustedProxies: lines.trusted_proxies,
    headerUp: lines.header_up,
    headerDown: lines.header_down,
    method: lines.method ?? null,
    rewrite: lines.rewrite ?? null,
    requestBuffers: lines.request_buffers ?? (lines.buffer_requests ? olderSize : 0),
    responseBuffers: lines.response_buffers ?? (lines.buffer_responses ? olderSize : 0),
    streamTimeout: lines.stream_timeout ?? 0,
    responses: lowerResponseRules(lines, scope),
  };
}

/** The traits of a line that proxies. */
export function proxyTraits({ responses, rewrite, upstreams, headerUp, headerDown }: ProxySettings): Traits {
  return {
    answers: responses.some((rule) => "routes" in rule) ? "sometimes" : "always",
    editBlocks: [{ of: "upstream request", edits: headerUp }, { of: "response", edits: headerDown }],
    changes: rewrite !== null ? "target" : upstreams.some(({ base }) => base !== "") ? "path" : undefined,
  };
}
