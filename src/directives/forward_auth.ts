// The `forward_auth` directive: asks an auth server about each request, and lets it on only after a 2xx.

import { many, text, value } from "../config/schema/arguments.ts";
import { joined, rows, single, subdirectives } from "../config/schema/blocks.ts";
import { form, list, one } from "../config/schema/forms.ts";
import { ifFaulty } from "../config/schema/untidy.ts";
import { type Context, defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange, Handler, Step } from "../graph/exchange.ts";
import type { FieldEdit } from "../graph/field_edits.ts";
import { compileFieldProtection } from "../graph/field_protection.ts";
import { isToken } from "../http/fields.ts";
import type { Respond } from "../proxy/forwarding.ts";
import { buildProxy } from "../proxy/handler.ts";
import { discard } from "../proxy/responses.ts";
import type { ProxySettings } from "../proxy/settings.ts";
import { lowerProxy, otherLines, PROXY_LINES } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";

interface Copy {
  /** A field of the auth server's answer. */
  readonly from: string;
  /** A field of the request. */
  readonly to: string;
}

export interface ForwardAuthSettings extends ProxySettings {
  readonly copies: readonly Copy[];
}

const ABOUT_THE_REQUEST: readonly FieldEdit[] = [
  { op: "set", name: "X-Forwarded-Method", value: "{http.request.method}" },
  { op: "set", name: "X-Forwarded-Uri", value: "{http.request.uri}" },
];

const copy = value("a field's name, or From>To", (text): Copy | undefined => {
  const [from = "", to = from, ...more] = text.split(">");
  return isToken(from) && isToken(to) && more.length === 0 ? { from, to } : undefined;
});

const copyIfSound = ifFaulty(copy, /^[^>]*>?[^>]*$/, "nothing is copied for it", () => undefined);

const copies = form({ field: many(copyIfSound) }, rows(list("field", copyIfSound)), ({ field, block }, scope) => {
  const all = [...field, ...block.flat()];
  if (all.length === 0) scope.fail(`"copy_headers" names no field`);
  return all.filter((one) => one !== undefined);
});

/**
 * After a 2xx the request goes on, with the auth server's fields. The client's own are removed whatever the outcome, as
 * handle_response and handle_errors may pass the request on too; but only then, as the auth server may need them.
 */
function buildGuard(settings: ForwardAuthSettings, context: Context): Step {
  const { copies } = settings;
  const claim = compileFieldProtection(copies.map(({ to }) => ({ op: "set", name: to })));
  const keyed = copies.map(({ from, to }) => ({ source: from.toLowerCase(), name: to, key: to.toLowerCase() }));
  const answered = new WeakSet<Exchange>();

  function removeClientCopies({ fields }: Exchange): void {
    claim(fields);
    for (const { key } of keyed) fields.delete(key);
  }

  const respond = (byRules: Respond, next: Handler): Respond => (reply, forwarding) => {
    const { exchange } = forwarding;
    answered.add(exchange);
    removeClientCopies(exchange);
    if (reply.status < 200 || reply.status > 299) return byRules(reply, forwarding);
    discard(reply, forwarding);
    exchange.upstreamAddress = exchange.upstreamTarget = null;
    exchange.authorised = true;
    for (const { source, name, key } of keyed) {
      const value = reply.fields.all(source).join(",");
      if (value !== "") exchange.fields.set(name, value, key);
    }
    return next(exchange);
  };

  const step = buildProxy(settings, context, { purpose: "auth", respond });
  return (next) => {
    const ask = step(next);
    return async (exchange) => {
      try {
        return await ask(exchange);
      } catch (error) {
        if (!answered.has(exchange)) removeClientCopies(exchange);
        throw error;
      }
    };
  };
}

export const forwardAuth: Directive<ForwardAuthSettings> = defineDirective({
  name: "forward_auth",
  help: "Asks an auth server about each request, and lets it on only after a 2xx.",
  syntax: form(
    { upstream: many(upstreamAddress) },
    subdirectives({
      uri: single("The target to ask the auth server for. It is required.", one("to", text)),
      copy_headers: joined("Fields of the auth server's answer to set on the request.", copies),
      ...PROXY_LINES,
    }, otherLines),
    ({ upstream, block }, scope): ForwardAuthSettings => {
      const proxy = lowerProxy(upstream, block, scope);
      if (block.uri !== undefined && block.rewrite !== undefined) {
        scope.warn(`"uri" and "rewrite" both set the auth server's target`, `"rewrite" wins`);
      }
      return {
        ...proxy,
        method: proxy.method ?? "GET",
        rewrite: proxy.rewrite ?? block.uri ??
          scope.fail(`"forward_auth" lacks its uri`, "add a line such as: uri /verify"),
        headerUp: [...ABOUT_THE_REQUEST, ...proxy.headerUp],
        copies: block.copy_headers,
      };
    },
  ),
  traits: { guards: "auth server", changes: "fields" },
  lineTraits: ({ copies, responses }) => ({
    requestEdits: copies.map(({ to }) => ({ op: "set", name: to })),
    answers: responses.length > 0 ? "sometimes" : undefined,
  }),
  build: buildGuard,
});
