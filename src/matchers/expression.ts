// The `expression` matcher. A CEL expression is true.

import type { Node } from "../config/plan.ts";
import { some, word } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compilePlaceholder } from "../graph/placeholders/catalogue.ts";
import { formatValue } from "../graph/placeholders/placeholder.ts";
import { toBytes } from "../uri/bytes.ts";
import { evaluate } from "./expression/evaluate.ts";
import { parseProgram } from "./expression/language.ts";
import { lowerExpression } from "./expression/lower.ts";
import { typedRead } from "./expression/values.ts";

export interface Expression {
  /** As written. */
  readonly source: string;
  /** In plain CEL: a placeholder is `ph(req, "name")`, and a call of a matcher is `matcher(req, N)`. */
  readonly program: string;
  readonly placeholders: readonly string[];
  /** The matchers of each such call. */
  readonly calls: readonly (readonly Node[])[];
}

export const expression: Matcher<Expression> = defineMatcher<Expression>({
  name: "expression",
  help: "A CEL expression is true. It may use placeholders as values, and the other matchers as functions.",
  syntax: form({ cel: some(word) }, ({ cel }, scope) => {
    // Among several words, quotes belong to the expression.
    const source = cel.length === 1 ? cel[0]!.text : cel.map(({ raw }) => raw).join(" ");
    return { source, ...lowerExpression(source, scope.at(cel[0]!.place)) };
  }),
  namesPath: ({ source }) => /\bpath(?:_regexp)?\(|\{(?:http\.request\.)?(?:uri|path)\b/.test(source),
  build(data, context) {
    const placeholders = data.placeholders.map((name) => compilePlaceholder(name));
    const compiled = {
      program: parseProgram(data.program),
      placeholders: new Map(data.placeholders.map((name, at) => [name, typedRead(placeholders[at]!)])),
      tests: data.calls.map(context.matchers),
    };
    compiled.program.check();
    return withBodyFor(placeholders, (exchange) => evaluate(compiled, exchange));
  },
  subject: ({ placeholders }, exchange) =>
    placeholders.map((name) => `{${toBytes(name)}} = ${formatValue(compilePlaceholder(name).read(exchange))}`).join(
      "; ",
    ),
});
