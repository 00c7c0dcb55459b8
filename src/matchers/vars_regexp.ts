// The `vars_regexp` matcher. A variable, or a placeholder in braces, holds a match of the regular expression.

import { text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileSpans } from "../graph/placeholders/span_template.ts";
import { regularExpression } from "../graph/value_schema.ts";
import { captureName, type Capturing, capturing, compileCapturing } from "./captures.ts";
import { compileVariable, describeVariables } from "./vars.ts";

export const varsRegexp: Matcher<{ variables: (Capturing & { variable: string })[] }> = defineMatcher({
  name: "vars_regexp",
  help: "A variable, or a placeholder in braces, holds a match of the regular expression. Of several lines, one must.",
  syntax: form(
    { name: captureName, variable: text, regexp: regularExpression },
    ({ name, variable, regexp }, scope) => ({ variables: [{ variable, ...capturing(name, regexp, scope) }] }),
  ),
  merge: (first, second) => ({ variables: [...first.variables, ...second.variables] }),
  build({ variables }) {
    const lines = variables.map((data) => {
      const variable = compileVariable(data.variable);
      return { variable, spansOf: compileSpans(variable.parts), test: compileCapturing(data) };
    });
    return withBodyFor(
      lines.map(({ variable }) => variable),
      (exchange) => lines.some(({ spansOf, test }) => test(spansOf(exchange), exchange)),
    );
  },
  subject: ({ variables }, exchange) => describeVariables(variables, exchange),
});
