// The `tracing` directive: makes an OpenTelemetry span of each request.

import { ConfigError } from "../config/plan.ts";
import { text } from "../config/schema/arguments.ts";
import { joined, rows, single, subdirectives } from "../config/schema/blocks.ts";
import { form, one, only } from "../config/schema/forms.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import type { Ending, Exchange } from "../graph/exchange.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { messageOf } from "../http/error.ts";
import type { Tracing } from "../observe/tracing.ts";
import { splitAuthority } from "../uri/authority.ts";
import { toText } from "../uri/bytes.ts";
import { ACCESS_OVERRIDES } from "./log/access_overrides.ts";

interface TracingSettings {
  readonly span: string;
  readonly attributes: readonly { readonly name: string; readonly value: string }[];
}

/** By OpenTelemetry's conventions for HTTP servers. The query is left out, as it may hold a secret. */
function standardAttributes(
  { original, connection, clientAddress, protocol }: Exchange,
  { reply, bytesRead, bytesSent }: Ending,
): Record<string, string | number | undefined> {
  return {
    "http.request.method": original.method,
    "url.scheme": connection.tls === null ? "http" : "https",
    "url.path": toText(original.target.path),
    "server.address": splitAuthority(original.host).host,
    "server.port": connection.localPort,
    "client.address": clientAddress,
    "network.peer.address": connection.remoteAddress,
    "network.peer.port": connection.remotePort,
    "network.protocol.version": protocol.replace(/^HTTP\/|(?<=[23])\.0$/g, ""),
    "user_agent.original": original.fields.get("user-agent"),
    "http.response.status_code": reply?.status,
    "http.request.body.size": bytesRead,
    "http.response.body.size": bytesSent,
  };
}

export const tracing: Directive<TracingSettings> = defineDirective({
  name: "tracing",
  help: "Makes an OpenTelemetry span of the request, and passes it on in `traceparent`.",
  syntax: form(
    {},
    subdirectives({
      span: single('The span\'s name; "handler" by default.', one("name", text)),
      span_attributes: joined(
        "Further attributes, read when the request ends.",
        only(rows(form({ name: text, value: text }, (row) => row))),
      ),
    }),
    ({ block }): TracingSettings => ({ span: block.span ?? "handler", attributes: block.span_attributes }),
  ),
  traits: { changes: "fields" },
  build({ span, attributes }, { services, at }) {
    const notes = services.use(ACCESS_OVERRIDES);
    const name = compileTemplate(span);
    const own = attributes.map(({ name, value }) => [name, compileTemplate(value)] as const);
    let tracer: Tracing | null = null;
    services.onStart(async () => {
      const open = async (): Promise<Tracing> =>
        await (await import("../observe/tracing.ts")).openTracing(services.log);
      tracer = await services.usage.take(["tracing"], open, async (held) => (await held).close())
        .catch((error: unknown) => Promise.reject(new ConfigError(messageOf(error), at)));
    });
    return changing([], (exchange) => {
      if (tracer === null) return;
      const { traceId, spanId, end } = tracer.start(toText(name.render(exchange)), exchange.fields);
      exchange.define("http.vars.trace_id", traceId);
      exchange.define("http.vars.span_id", spanId);
      notes.open(exchange).fields.set("traceID", traceId).set("spanID", spanId);
      exchange.onEnd((_, ending) => {
        const more = Object.fromEntries(own.map(([key, value]) => [key, toText(value.render(exchange))]));
        end({ ...standardAttributes(exchange, ending), ...more }, (ending.reply?.status ?? 0) >= 500);
      });
    });
  },
});
