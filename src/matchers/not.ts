// The `not` matcher. The matcher on this line, or the block as a whole, does not hold.

import type { Node } from "../config/plan.ts";
import { matcherSet } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { after } from "../http/reply.ts";

function negate(matched: boolean): boolean {
  return !matched;
}

export const not: Matcher<{ match: Node[] }> = defineMatcher({
  name: "not",
  help: "The matcher on this line, or the block as a whole, does not hold.",
  syntax: form({}, matcherSet, ({ block }) => ({ match: block })),
  build({ match }, context) {
    const test = context.matchers(match);
    return (exchange) => after(test(exchange), negate);
  },
});
