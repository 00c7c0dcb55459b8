// The syntax of `listener_wrappers`.

import { anyCase, oneOf, text, when } from "../../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../../config/schema/blocks.ts";
import { convert, flag, form, lacking, one } from "../../config/schema/forms.ts";
import type { Scope, Shape } from "../../config/schema/shape.ts";
import { dropsRest, durationFromZero, listOrNone } from "../../config/schema/untidy.ts";
import { ipRange } from "../../graph/value_schema.ts";
import type { ProxyProtocol } from "../../http/server_settings.ts";

export interface Wrappers {
  readonly proxyProtocol: ProxyProtocol | null;
  readonly httpRedirect: boolean;
}

/** For a line that names a module other than those that are built in. */
export function plugin(advice: string, known: readonly string[]): Shape<never> {
  const { forms } = lacking(advice, { module: when(text, (word) => !known.includes(word.text)) });
  return {
    forms: forms.map((form) => ({
      ...form,
      lower: ({ module }, scope) => scope.fail(`"${module}" is not built in, and may be a Caddy plugin's`, advice),
    })),
  };
}

const policy = anyCase(oneOf("ignore", "use", "reject", "require", "skip"));

const proxyProtocol: Shape<ProxyProtocol> = form(
  {},
  subdirectives({
    timeout: single("How long the header may take; 5s by default.", one("duration", durationFromZero)),
    allow: joined("Peers whose header is believed.", listOrNone("ranges", ipRange)),
    deny: joined("Peers that are dropped if they send a header.", listOrNone("ranges", ipRange)),
    fallback_policy: single("What to do with other peers; ignore their header by default.", one("policy", policy)),
  }),
  ({ block }) => ({
    timeout: block.timeout || 5_000,
    allow: block.allow,
    deny: block.deny,
    fallback: block.fallback_policy ?? "ignore",
  }),
);

function positioned<T>(shape: Shape<T>): Shape<{ value: T; scope: Scope }> {
  return convert(shape, (value, scope) => ({ value, scope }));
}

export const listenerWrappers: Shape<Wrappers> = form(
  {},
  subdirectives({
    proxy_protocol: single("Takes the client's address from a PROXY protocol header.", positioned(proxyProtocol)),
    http_redirect: single("Redirects plain HTTP on a TLS port to HTTPS.", positioned(dropsRest(flag))),
    tls: single("Marks the place of the TLS handshake, after the others.", positioned(flag)),
  }, plugin("the listener wrappers are proxy_protocol, http_redirect and tls", [])),
  ({ block: { proxy_protocol, http_redirect, tls } }) => {
    for (const wrapper of [proxy_protocol, http_redirect]) {
      if (wrapper === undefined || tls === undefined || wrapper.scope.index < tls.scope.index) continue;
      wrapper.scope.fail(`this listener wrapper must stand before "tls"`, "it reads what comes before the handshake");
    }
    return { proxyProtocol: proxy_protocol?.value ?? null, httpRedirect: http_redirect !== undefined };
  },
);
