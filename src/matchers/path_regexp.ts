// The `path_regexp` matcher. The path, decoded and cleaned, holds a match of the regular expression.

import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { compilePattern } from "../graph/pattern.ts";
import { regularExpression } from "../graph/value_schema.ts";
import { cleanView } from "../uri/view.ts";
import { captureName, type Capturing, capturing, compileCapturing } from "./captures.ts";

export const pathRegexp: Matcher<Capturing> = defineMatcher<Capturing>({
  name: "path_regexp",
  help: "The path, decoded and cleaned, holds a match of the regular expression.",
  syntax: form(
    { name: captureName, regexp: regularExpression },
    ({ name, regexp }, scope) => capturing(name, regexp, scope),
  ),
  merge: (_first, _second, scope) => scope.fail("a matcher can hold one path_regexp only", "join the two with |"),
  namesPath: ({ pattern }) => !/^\^?\/?\(?(?:\.[*+])?\)?\$?$/.test(pattern),
  build(data) {
    const test = compileCapturing(data);
    return (exchange) => test([{ text: cleanView(exchange.target.path), kind: "decoded-path" }], exchange);
  },
  reach({ pattern }) {
    const { prefix } = compilePattern(pattern);
    return prefix === "" ? null : { of: "path", prefixes: [prefix.toLowerCase()] };
  },
  subject: (_data, exchange) => cleanView(exchange.target.path),
});
