// The `header_regexp` matcher. A line of the field holds a match of the regular expression.

import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { fieldToMatch } from "../graph/field_schema.ts";
import { requestFieldValues } from "../graph/placeholders/request.ts";
import { regularExpression } from "../graph/value_schema.ts";
import { captureName, type Capturing, capturing, compileCapturing } from "./captures.ts";
import { describeFields } from "./header.ts";

export const headerRegexp: Matcher<{ fields: (Capturing & { field: string })[] }> = defineMatcher({
  name: "header_regexp",
  help: "A line of the field holds a match of the regular expression.",
  syntax: form(
    { name: captureName, field: fieldToMatch, regexp: regularExpression },
    ({ name, field, regexp }, scope) => ({ fields: [{ field, ...capturing(name, regexp, scope) }] }),
  ),
  merge(first, second, scope) {
    const { field } = second.fields[0]!;
    if (first.fields.some((earlier) => earlier.field === field)) {
      scope.fail(`a matcher can hold one header_regexp for "${field}" only`, "join the two with |");
    }
    return { fields: [...first.fields, ...second.fields] };
  },
  build({ fields }) {
    const tests = fields.map((data) => ({ key: data.field.toLowerCase(), test: compileCapturing(data) }));
    return (exchange) =>
      tests.every(({ key, test }) =>
        requestFieldValues(exchange, key).some((text) => test([{ text, kind: "uri" }], exchange))
      );
  },
  subject: ({ fields }, exchange) => describeFields(fields.map(({ field }) => field), exchange),
});
