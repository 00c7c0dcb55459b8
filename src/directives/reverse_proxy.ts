import { many } from "../config/schema/arguments.ts";
import { subdirectives } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { buildProxy } from "../proxy/handler.ts";
import { lowerProxy, otherLines, PROXY_LINES, type ProxySettings } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";

export const reverseProxy: Directive<ProxySettings> = defineDirective({
  name: "reverse_proxy",
  help: "Sends the request to an upstream, and relays its answer.",
  syntax: form(
    { upstream: many(upstreamAddress) },
    subdirectives(PROXY_LINES, otherLines),
    ({ upstream, block }, scope) => lowerProxy(upstream, block, scope),
  ),
  build: (data, context) => buildProxy(data, context),
});
