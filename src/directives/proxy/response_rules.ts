// handle_response and replace_status, which the proxies and intercept share.

import { suggest } from "../../config/diagnostics/suggest.ts";
import type { Place } from "../../config/document.ts";
import { nodesIn } from "../../config/plan.ts";
import { optional, value, when } from "../../config/schema/arguments.ts";
import { repeated, type Results, routes } from "../../config/schema/blocks.ts";
import { form } from "../../config/schema/forms.ts";
import type { Argument, Scope, Shape } from "../../config/schema/shape.ts";
import { keptIfFaulty } from "../../config/schema/untidy.ts";
import type { ReplyCondition } from "../../graph/field_conditions.ts";
import { replyCondition } from "../../graph/field_schema.ts";
import type { ResponseRule } from "../../proxy/settings.ts";

interface Reference {
  readonly name: string;
  readonly place: Place;
}

export type NamedCondition = Reference & { readonly condition: ReplyCondition };

const matcherName: Argument<Reference> = value(
  "a response matcher's name, such as @failed",
  (name, scope) => name.startsWith("@") ? { name, place: scope.place } : undefined,
);

export const finalStatus: Argument<string> = value(
  "a status from 200 to 999",
  (text) => /^[2-9]\d\d$/.test(text) || text.includes("{") ? text : undefined,
);

/** The "@name …" lines of a block. */
export const namedCondition: Shape<NamedCondition> = {
  forms: replyCondition.forms.map((form) => ({
    ...form,
    args: { "@name": when(matcherName, (word) => word.text.startsWith("@")) },
    lower: (values, scope, line) => ({ ...values["@name"] as Reference, condition: form.lower(values, scope, line) }),
  })),
};

export const RESPONSE_LINES = {
  replace_status: repeated(
    "Gives a matching response another status.",
    form({
      matcher: optional(matcherName),
      status: keptIfFaulty(finalStatus, "each response that matches becomes a 500"),
    }, (values) => values),
  ),
  handle_response: repeated(
    "Runs directives in place of a matching response.",
    form({ matcher: optional(matcherName) }, routes("sorted"), ({ matcher, block }) => ({ matcher, routes: block })),
  ),
};

/** In the order that they are tried. As in Caddy, that is replace_status first, and rules without a matcher last. */
export function lowerResponseRules(
  lines: Results<typeof RESPONSE_LINES> & { readonly others: readonly NamedCondition[] },
  scope: Scope,
): ResponseRule[] {
  const conditions = new Map<string, ReplyCondition>();
  for (const { name, place, condition } of lines.others) {
    if (conditions.has(name)) scope.at(place).fail(`the response matcher ${name} is defined twice`);
    conditions.set(name, condition);
  }
  function conditionOf({ name, place }: Reference): ReplyCondition {
    return conditions.get(name) ?? scope.at(place).fail(`no response matcher is named ${name}`, () => {
      const near = suggest(name, conditions.keys());
      return near ? `did you mean "${near}"?` : `define it in this block, as in: ${name} status 5xx`;
    });
  }
  return [...lines.replace_status, ...lines.handle_response]
    .map(({ matcher, ...action }) => ({ match: matcher ? conditionOf(matcher) : null, ...action }))
    .sort((a, b) => Number(a.match === null) - Number(b.match === null));
}

/** Warns of a directive that stands where no upstream's reply can be held. A named route may be invoked from anywhere. */
export function checkHeldReply(name: string, scope: Scope): void {
  const held = scope.within.some((parent, index) =>
    parent === "handle_response" && scope.within[index - 1] !== "intercept"
  );
  const { place } = scope;
  if (held) return;
  scope.later((plan) => {
    if (![...nodesIn(plan.namedRoutes)].some((node) => node.name === name && node.at.line === place.line)) {
      scope.warn(`"${name}" works only inside a proxy's handle_response, so each request gets 500`, "move it there");
    }
  });
}
