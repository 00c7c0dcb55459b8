// The `intercept` directive: changes or replaces the responses of the directives after it.

import { subdirectives } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { dropsRest } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange, Handler } from "../graph/exchange.ts";
import { after, createReply, type Reply } from "../http/reply.ts";
import { hasBody } from "../http/status.ts";
import { buildResponseRules, withStatus } from "../proxy/responses.ts";
import type { ResponseRule } from "../proxy/settings.ts";
import { lowerResponseRules, namedCondition, RESPONSE_LINES } from "./proxy/response_rules.ts";

/** These are true of one body only, so they stay or go with it. */
const ABOUT_THE_BODY = new Set([
  "content-length",
  "content-encoding",
  "content-range",
  "etag",
  "last-modified",
  "trailer",
]);

function lacksBody({ status, body, fields }: Reply): boolean {
  // A Content-Length without a body answers a HEAD.
  return status >= 200 && hasBody(status) && (body === null || body.length === 0) && !fields.has("content-length");
}

/** The directives start from the held reply's fields. What they leave out of a reply, the held one fills in. */
async function rework(routes: Handler, held: Reply, exchange: Exchange): Promise<Reply> {
  const before = exchange.pendingFields;
  exchange.pendingFields = held.fields.clone();
  exchange.pendingFields.deleteWhere((key) => ABOUT_THE_BODY.has(key));
  let kept = false;
  try {
    const made = await routes(exchange);
    kept = lacksBody(made) || (made.status === held.status && made.body === null && held.body === null);
    if (!kept) return made;
    for (const [name, value] of held.fields) {
      const key = name.toLowerCase();
      if (ABOUT_THE_BODY.has(key) && !made.fields.has(key)) made.fields.add(name, value, key);
    }
    made.body?.cancel();
    return createReply(made.status, made.fields, held.body);
  } finally {
    exchange.pendingFields = before;
    if (!kept) held.body?.cancel();
  }
}

export const intercept: Directive<{ responses: ResponseRule[] }> = defineDirective({
  name: "intercept",
  help: "Changes or replaces the responses of the directives after it.",
  syntax: dropsRest(form(
    {},
    subdirectives(RESPONSE_LINES, namedCondition),
    ({ block }, scope) => ({ responses: lowerResponseRules(block, scope) }),
  )),
  traits: {},
  build(data, context) {
    const rules = buildResponseRules(data.responses, context)
      .map((rule) => ({ ...rule, routes: rule.routes?.((exchange) => exchange.reply(exchange.heldReply!.status)) }));
    return (next) => (exchange) =>
      after(next(exchange), (reply) => {
        // A tunnel and a cut connection are no responses to rework.
        const rule = reply.status < 200 ? undefined : rules.find(({ matches }) => matches(reply, exchange));
        if (rule === undefined) return reply;
        exchange.heldReply = reply;
        return rule.routes ? rework(rule.routes, reply, exchange) : withStatus(reply, rule.status!(exchange));
      });
  },
});
