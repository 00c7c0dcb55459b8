// The `path` matcher. The path, decoded and cleaned, fits one of the patterns, in any case.

import { value } from "../config/schema/arguments.ts";
import { convert, list } from "../config/schema/forms.ts";
import type { Argument } from "../config/schema/shape.ts";
import { defineMatcher, type IndexHint, type Matcher } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { cleanView } from "../uri/view.ts";
import { compilePathPattern } from "./path_pattern.ts";

const pathPattern: Argument<string> = value("a path pattern", (text, scope) => {
  if (text === "not") {
    scope.warn('"not" is read as a path here, so the paths after it match', 'put it first: "not path …"');
  } else if (!/^[/*{?[%\\]/.test(text)) {
    scope.warn(`no path matches "${text}"`, `a path starts with a slash: write "/${text}"`);
  } else if (compilePathPattern(text).kind === "faulty") {
    scope.warn(`no path matches "${text}"`, 'a "[" is not closed, or it ends in a backslash');
  }
  return text;
});

export const path: Matcher<{ patterns: string[] }> = defineMatcher({
  name: "path",
  help: "The path, decoded and cleaned, fits one of the patterns, in any case. A * is a wildcard.",
  syntax: convert(list("pattern", pathPattern), (patterns) => ({ patterns })),
  merge: (first, second) => ({ patterns: [...first.patterns, ...second.patterns] }),
  namesPath: ({ patterns }) => !patterns.some((pattern) => pattern === "*" || pattern === "/*"),
  build({ patterns }) {
    const compiled = patterns.map(compilePathPattern);
    if (compiled.length === 1) return withBodyFor(compiled, compiled[0]!.test);
    return withBodyFor(compiled, (exchange) => {
      for (const { test } of compiled) if (test(exchange)) return true;
      return false;
    });
  },
  reach({ patterns }): IndexHint | null {
    const prefixes = patterns.map((pattern) => compilePathPattern(pattern).start);
    return prefixes.includes("") ? null : { of: "path", prefixes };
  },
  subject: (_data, exchange) => cleanView(exchange.target.path),
});
