// What becomes of an upstream's reply: it is relayed, or held while handle_response runs.

import type { Context } from "../graph/directive.ts";
import type { Exchange, Handler, Step } from "../graph/exchange.ts";
import { compileReplyCondition, type ReplyMatcher } from "../graph/field_conditions.ts";
import { compileStatus } from "../graph/status.ts";
import { HttpError } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import { createReply, type MaybePromise, type Reply } from "../http/reply.ts";
import { formatTarget } from "../uri/target.ts";
import type { Forwarding, Respond } from "./forwarding.ts";
import { dropHopFields } from "./hop_fields.ts";
import { mapBack } from "./mounting.ts";
import type { ResponseRule } from "./settings.ts";

/** Takes out of an upstream's fields what stops at the proxy, and maps its paths back. */
function prepareResponseFields(status: number, fields: Fields, forwarding: Forwarding): void {
  dropHopFields(status, fields);
  if (forwarding.mounting?.mapsBack) mapBack(fields, () => forwarding.mountedApp());
}

/** The upstream's reply as the client gets it. */
export function relay(held: Reply, forwarding: Forwarding): Reply {
  const { exchange, proxy } = forwarding;
  // {rp.header.*} reads the held reply, and shows what the upstream said even in and after header_down.
  const fields = proxy.headerDown === null ? held.fields : held.fields.clone();
  prepareResponseFields(held.status, fields, forwarding);
  if (proxy.showsTarget) fields.set("X-Fairway-Upstream-Uri", formatTarget(forwarding.request!.target));
  proxy.headerDown?.apply(fields, exchange);
  const reply = exchange.reply(held.status, fields, held.body);
  if (exchange.pendingFields?.has("server")) {
    // As in Caddy, a Server line that was set ahead of the proxy does not describe the upstream's answer.
    reply.fields.delete("server");
    for (const value of fields.all("server")) reply.fields.add("Server", value, "server");
  }
  reply.tunnel = held.tunnel;
  return reply;
}

/** Frees the upstream of a reply that is not passed on. Its status and fields can still be read. */
export function discard(held: Reply, forwarding: Forwarding): void {
  held.body?.cancel();
  forwarding.release();
}

/** The reply that an exchange's innermost handle_response holds, until it is copied or let go. */
const heldResponses = new WeakMap<Exchange, { readonly held: Reply; readonly forwarding: Forwarding }>();

function releaseHeld(exchange: Exchange): void {
  const heldResponse = heldResponses.get(exchange);
  heldResponses.delete(exchange);
  if (heldResponse !== undefined) discard(heldResponse.held, heldResponse.forwarding);
}

function heldResponseOf(exchange: Exchange): { readonly held: Reply; readonly forwarding: Forwarding } {
  const heldResponse = heldResponses.get(exchange);
  if (heldResponse === undefined) {
    throw new HttpError(500, "there is no upstream's response to copy outside handle_response");
  }
  return heldResponse;
}

/** For copy_response_headers. */
export function copyHeldFields(exchange: Exchange): Fields {
  const { held, forwarding } = heldResponseOf(exchange);
  const fields = held.fields.clone();
  prepareResponseFields(200, fields, forwarding);
  return fields;
}

/** For copy_response. */
export function copyHeldReply(exchange: Exchange, status: number | null): Reply {
  const { held, forwarding } = heldResponseOf(exchange);
  heldResponses.delete(exchange);
  return withStatus(relay(held, forwarding), status);
}

/** A tunnel is one only under its 101. */
export function withStatus(reply: Reply, status: number | null): Reply {
  if (status === null || status === reply.status) return reply;
  if (reply.status !== 101) return createReply(status, reply.fields, reply.body);
  reply.body?.cancel();
  return createReply(status, reply.fields);
}

async function hold(routes: Handler, held: Reply, forwarding: Forwarding): Promise<Reply> {
  const { exchange } = forwarding;
  releaseHeld(exchange);
  heldResponses.set(exchange, { held, forwarding });
  try {
    return await routes(exchange);
  } finally {
    releaseHeld(exchange);
  }
}

/** What no rule's directives answer goes on to `next`, without the upstream's reply. */
export function respondByRules(rules: readonly BuiltRule[], next: Handler): Respond {
  if (rules.length === 0) return relay;
  const onward: Handler = (exchange) => {
    releaseHeld(exchange);
    return next(exchange);
  };
  const applied = rules.map((rule) => ({ ...rule, routes: rule.routes?.(onward) }));
  return (held, forwarding): MaybePromise<Reply> => {
    const { exchange } = forwarding;
    const rule = applied.find(({ matches }) => matches(held, exchange));
    if (rule?.routes) return hold(rule.routes, held, forwarding);
    return withStatus(relay(held, forwarding), rule?.status?.(exchange) ?? null);
  };
}

/** One of `status` and `routes` is null. */
export interface BuiltRule {
  readonly matches: ReplyMatcher;
  readonly status: ((exchange: Exchange) => number) | null;
  readonly routes: Step | null;
}

export function buildResponseRules(rules: readonly ResponseRule[], context: Context): BuiltRule[] {
  return rules.map((rule) => ({
    matches: rule.match === null ? () => true : compileReplyCondition(rule.match),
    status: "status" in rule ? compileFinalStatus(rule.status) : null,
    routes: "routes" in rule ? context.routes(rule.routes) : null,
  }));
}

/** For a status that takes the place of the held reply's. Null keeps that. */
export function compileFinalStatus(written: string | null): (exchange: Exchange) => number {
  return compileStatus(written, 200, (exchange) => exchange.heldReply!.status);
}
