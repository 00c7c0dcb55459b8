// The syntax of `transport http`.

import { isIP } from "node:net";
import { keyword, oneOf, value } from "../../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, form, ignored, list, one } from "../../config/schema/forms.ts";
import { integer, signedDuration, size } from "../../config/schema/quantities.ts";
import type { Shape } from "../../config/schema/shape.ts";
import {
  defaultIfFaulty,
  dropsRest,
  durationFromZero,
  EMPTY_WORD,
  ifFaulty,
  ifMissing,
} from "../../config/schema/untidy.ts";
import { forwardProxyUrl, networkProxySyntax } from "../../options/network_proxy.ts";
import type { HttpTransportSettings } from "../../proxy/settings.ts";
import { timerDelay } from "../../runtime/clock.ts";
import { DEFAULT_DIAL } from "../../upstream/dial.ts";
import { DEFAULT_HTTP_SETTINGS } from "../../upstream/http/settings.ts";
import { resolver } from "./dynamic.ts";
import { lowerTls, TLS_LINES } from "./upstream_tls.ts";

export const DEFAULT_HTTP: HttpTransportSettings = { protocol: "http", ...DEFAULT_HTTP_SETTINGS };

const wait = one("duration", durationFromZero);
const count = one("count", ifFaulty(integer(-1), /^-\d+$/, "it counts as -1", () => -1));
const buffer = single("Has no effect.", ignored("the runtime sizes its own buffers"));
const ownAddress = value("an IP address", (text) => {
  const address = text.replace(/^tcp[46]?\//, "").replace(/^\[(.*)\](?::0)?$|^([\d.]+):0$/, "$1$2");
  return isIP(address) === 0 ? undefined : address;
});

export const HTTP_LINES = {
  dial_timeout: single("How long a look-up and a connection may take. The default is 3s.", wait),
  dial_fallback_delay: single(
    "How long one of a host's addresses has before the next is tried too. The default is 300ms.",
    one("duration", signedDuration),
  ),
  resolvers: joined("DNS servers to ask instead of the system's.", list("ip", resolver)),
  local_address: single("The address to connect from.", one("ip", defaultIfFaulty(ownAddress, EMPTY_WORD))),
  proxy_protocol: single("Names the client at the start of each connection.", one("version", oneOf("v1", "v2"))),
  versions: single(
    "The versions of HTTP to speak. The default is 1.1 2.",
    list("version", oneOf("1.1", "2", "h2c", "3")),
  ),
  response_header_timeout: single("How long the answer may take to begin, once the request is sent.", wait),
  expect_continue_timeout: single("Passes Expect on, and holds the body back this long for a 100 Continue.", wait),
  read_timeout: single("How long the upstream may be silent.", wait),
  write_timeout: single("How long the upstream may take no more of a request's body.", wait),
  max_response_header: single("The largest head of an answer. The default is 1MiB.", one("size", size)),
  keepalive: single(
    "How long a connection is kept idle. The default is 2m.",
    either(form({ off: keyword("off") }, () => null), wait),
  ),
  keepalive_interval: single("Has no effect.", ignored("TCP keep-alive probes are always on")),
  keepalive_idle_conns: single("The most idle connections to keep in all. The default is 10000.", count),
  keepalive_idle_conns_per_host: single(
    "The most idle connections to keep to one upstream. The default is 256.",
    count,
  ),
  max_conns_per_host: single("The most connections to one upstream. Further requests wait.", count),
  compression: single(
    "Accepted; Fairway never asks for compression on its own.",
    one("off", ifMissing(defaultIfFaulty(oneOf("off")), "the default applies", undefined)),
  ),
  read_buffer: buffer,
  write_buffer: buffer,
  network_proxy: single("A forward proxy to reach the upstreams through.", networkProxySyntax),
  forward_proxy_url: single('The older form of "network_proxy url".', one("url", forwardProxyUrl)),
  ...TLS_LINES,
};

export const httpTransport: Shape<HttpTransportSettings> = dropsRest(form(
  { protocol: keyword("http") },
  subdirectives(HTTP_LINES),
  ({ block }, scope) => {
    const versions = block.versions ?? ["1.1", "2"];
    const http3 = versions.includes("3");
    if (http3 && versions.length > 1) scope.fail("version 3 cannot be mixed with others", "write versions 3 alone");
    if (http3 && (block.proxy_protocol || block.network_proxy || block.forward_proxy_url)) {
      scope.fail("HTTP/3 cannot carry the PROXY protocol, or go through a forward proxy");
    }
    const keepsNone = block.keepalive === null || block.keepalive_idle_conns_per_host === -1;
    return {
      protocol: "http",
      dial: {
        timeout: timerDelay(block.dial_timeout || DEFAULT_DIAL.timeout),
        fallbackDelay: block.dial_fallback_delay || DEFAULT_DIAL.fallbackDelay,
        resolvers: block.resolvers,
      },
      localAddress: block.local_address ?? null,
      forwardProxy: block.network_proxy ?? block.forward_proxy_url,
      proxyProtocol: block.proxy_protocol ?? null,
      tls: lowerTls(block, scope),
      http1: versions.includes("1.1"),
      http2: versions.includes("2") || versions.includes("h2c"),
      h2c: versions.includes("h2c"),
      ...http3 && { http3 },
      maxHeadSize: Math.min(block.max_response_header || DEFAULT_HTTP.maxHeadSize, 2 ** 28),
      responseHeaderTimeout: block.response_header_timeout ?? 0,
      expectContinueTimeout: block.expect_continue_timeout ?? 0,
      readTimeout: block.read_timeout ?? 0,
      writeTimeout: block.write_timeout ?? 0,
      // A connection that has named one client cannot carry another.
      keepAlive: keepsNone || block.proxy_protocol ? 0 : block.keepalive || DEFAULT_HTTP.keepAlive,
      maxIdle: Math.max(0, block.keepalive_idle_conns ?? 0) || DEFAULT_HTTP.maxIdle,
      maxIdlePerHost: Math.max(0, block.keepalive_idle_conns_per_host ?? 0) || DEFAULT_HTTP.maxIdlePerHost,
      maxConnectionsPerHost: Math.max(0, block.max_conns_per_host ?? 0),
    };
  },
));
