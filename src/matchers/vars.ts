// The `vars` matcher. A variable, or a placeholder in braces, has one of the values.

import { some, text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileTemplate, type Template } from "../graph/placeholders/template.ts";

/** Reads a variable by its name, or any placeholder by its name in braces. */
export function compileVariable(variable: string): Template {
  return compileTemplate(/^\{[^{}]+\}$/.test(variable) ? variable : `{http.vars.${variable}}`);
}

/** The variables' values, for `explain`. */
export function describeVariables(lines: readonly { readonly variable: string }[], exchange: Exchange): string {
  return [...new Set(lines.map(({ variable }) => compileVariable(variable).render(exchange)))].join("; ");
}

export const vars: Matcher<{ variables: { variable: string; values: string[] }[] }> = defineMatcher({
  name: "vars",
  help: "A variable, or a placeholder in braces, has one of the values. Of several lines, one must hold.",
  syntax: form({ variable: text, value: some(text) }, ({ variable, value }) => ({
    variables: [{ variable, values: value }],
  })),
  merge: (first, second) => ({ variables: [...first.variables, ...second.variables] }),
  build({ variables }) {
    const lines = variables.map(({ variable, values }) => ({
      variable: compileVariable(variable),
      values: values.map((value) => compileTemplate(value)),
    }));
    return withBodyFor(
      lines.flatMap(({ variable, values }) => [variable, ...values]),
      (exchange) =>
        lines.some(({ variable, values }) => {
          const found = variable.render(exchange);
          return values.some((value) => value.render(exchange) === found);
        }),
    );
  },
  subject: ({ variables }, exchange) => describeVariables(variables, exchange),
});
