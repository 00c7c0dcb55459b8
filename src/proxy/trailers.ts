// Some upstreams merge a request's trailers into its head, which would give a client the fields that are the config's.

import type { Node, Plan } from "../config/plan.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileFieldProtection } from "../graph/field_protection.ts";
import { compileFieldEdits, type FieldEdit } from "../graph/field_edits.ts";
import type { Body } from "../http/body.ts";
import { amendEnding } from "../http/amend_ending.ts";
import { perSite } from "./per_site.ts";

const WRITTEN_BY_PROXY = ["X-Forwarded-*", "Via", "Proxy-Authorization"];

function namesIn(edits: readonly FieldEdit[]): string[] {
  return edits.flatMap(({ op, name }) => op === "replace" && name === "*" ? [] : name);
}

function namesProtectedBy({ name, data }: Node): string[] {
  if (name === "request_header") return namesIn([data as FieldEdit]);
  return name === "forward_auth" ? (data as { copies: { to: string }[] }).copies.map(({ to }) => to) : [];
}

/** Takes out of a body's trailers, in any spelling, each field that the proxy or the site sets or removes. */
export function compileTrailerGuard(
  headerUp: readonly FieldEdit[],
  plan: Plan,
): (body: Body, exchange: Exchange) => Body {
  const rulesFor = perSite(plan, (nodes) => {
    const names = [...WRITTEN_BY_PROXY, ...namesIn(headerUp), ...nodes.flatMap(namesProtectedBy)];
    const removals = names.map((name) => ({ op: "delete", name } as const));
    return { editor: compileFieldEdits(removals), claim: compileFieldProtection(removals) };
  });
  return (body, exchange) =>
    amendEnding(body, (sink) => ({
      end(trailers): void {
        if (trailers !== null) {
          const { editor, claim } = rulesFor(exchange);
          editor.apply(trailers, exchange);
          claim(trailers);
        }
        sink.end(trailers);
      },
      fail: (error) => sink.fail(error),
    }));
}
