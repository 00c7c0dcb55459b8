// The `header` matcher.

import { convert } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileFieldConditions, type FieldCondition } from "../graph/field_conditions.ts";
import { fieldCondition } from "../graph/field_schema.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { requestFieldValues } from "../graph/placeholders/request.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";

/** The request's lines of these fields, for `explain`. */
export function describeFields(names: readonly string[], exchange: Exchange): string {
  return [...new Set(names)].flatMap((name) => {
    const lines = requestFieldValues(exchange, name.toLowerCase());
    return lines.length === 0 ? [`no ${name}`] : lines.map((line) => `${name}: ${line}`);
  }).join("; ");
}

export const header: Matcher<{ fields: FieldCondition[] }> = defineMatcher({
  name: "header",
  help: "A line of the field has this value, which may start or end with *. With a ! the field must be absent.",
  syntax: convert(fieldCondition, (condition) => ({ fields: [condition] })),
  merge: (first, second) => ({ fields: [...first.fields, ...second.fields] }),
  build({ fields }) {
    const test = compileFieldConditions(fields, requestFieldValues);
    return withBodyFor(fields.map(({ value }) => compileTemplate(value ?? "")), (exchange) => test(exchange, exchange));
  },
  subject: ({ fields }, exchange) => describeFields(fields.map(({ name }) => name), exchange),
});
