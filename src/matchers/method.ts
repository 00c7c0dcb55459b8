// The `method` matcher. The method is one of these.

import { value } from "../config/schema/arguments.ts";
import { convert, list } from "../config/schema/forms.ts";
import { keptIfFaulty } from "../config/schema/untidy.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { isToken } from "../http/fields.ts";

const verb = value("a method", (text) => isToken(text) ? text.toUpperCase() : undefined, {
  choices: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
});

export const method: Matcher<{ methods: string[] }> = defineMatcher({
  name: "method",
  help: "The method is one of these.",
  syntax: convert(list("verb", keptIfFaulty(verb, "no request matches it")), (methods) => ({ methods })),
  merge: (first, second) => ({ methods: [...first.methods, ...second.methods] }),
  build: ({ methods }) => (exchange) => methods.includes(exchange.method),
  subject: (_data, exchange) => exchange.method,
});
