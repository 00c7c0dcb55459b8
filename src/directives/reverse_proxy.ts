// The `reverse_proxy` directive: sends the request to an upstream, and relays its answer.

import { many } from "../config/schema/arguments.ts";
import { subdirectives } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { buildProxy } from "../proxy/handler.ts";
import type { ProxySettings } from "../proxy/settings.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import { lowerProxy, otherLines, PROXY_LINES, proxyTraits } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";

const recent = new BoundedMap<string, ProxySettings>(1 << 16, { weigh: (text) => text.length });

/** Thousands of routes often have one and the same proxy line, whose settings are then held once. */
function interned(settings: ProxySettings): ProxySettings {
  const text = JSON.stringify(settings);
  const known = recent.get(text);
  if (known === undefined) recent.set(text, settings);
  return known ?? settings;
}

export const reverseProxy: Directive<ProxySettings> = defineDirective({
  name: "reverse_proxy",
  help: "Sends the request to an upstream, and relays its answer.",
  syntax: form(
    { upstream: many(upstreamAddress) },
    subdirectives(PROXY_LINES, otherLines),
    ({ upstream, block }, scope) => interned(lowerProxy(upstream, block, scope)),
  ),
  traits: { answers: "always", serves: "upstream" },
  lineTraits: proxyTraits,
  build: (data, context) => buildProxy(data, context),
});
