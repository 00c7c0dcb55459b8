// The `reverse_proxy` directive: sends the request to an upstream, and relays its answer.

import { many } from "../config/schema/arguments.ts";
import { subdirectives } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { buildProxy } from "../proxy/handler.ts";
import type { ProxySettings } from "../proxy/settings.ts";
import { lowerProxy, otherLines, PROXY_LINES, proxyTraits } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";

export const reverseProxy: Directive<ProxySettings> = defineDirective({
  name: "reverse_proxy",
  help: "Sends the request to an upstream, and relays its answer.",
  syntax: form(
    { upstream: many(upstreamAddress) },
    subdirectives(PROXY_LINES, otherLines),
    ({ upstream, block }, scope) => lowerProxy(upstream, block, scope),
  ),
  traits: { answers: "always", serves: "upstream" },
  lineTraits: proxyTraits,
  build: (data, context) => buildProxy(data, context),
});
