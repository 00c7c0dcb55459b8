// The `handle_path` directive: like `handle` for one path prefix, which it takes off before its block runs.

import type { Route } from "../config/plan.ts";
import { value } from "../config/schema/arguments.ts";
import { routes } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { chain, changing, defineDirective, type Directive } from "../graph/directive.ts";
import { compileSearchText } from "../graph/placeholders/search_text.ts";
import { HttpError } from "../http/error.ts";
import { compilePathPattern } from "../matchers/path_pattern.ts";
import { compileAffix, stripPrefix, takeMatchedPrefix } from "../uri/strip.ts";
import { rooted, withPath } from "../uri/target.ts";

const prefixPattern = value("a path such as /api/*", (text, scope) => {
  if (!text.startsWith("/")) return undefined;
  const prefix = text.replace(/\/?\*$/, "");
  if (!(prefix === text ? /[*?[\\]/ : /\*/).test(prefix)) return { pattern: text, prefix };
  scope.warn(`"${text}" has a wildcard before its end, so nothing is stripped`, "use handle, with uri path_regexp");
  return { pattern: text, prefix: "" };
}, { hint: "for another matcher use handle, with uri strip_prefix in it" });

export const handlePath: Directive<{ pattern: string; prefix: string; routes: Route[] }> = defineDirective({
  name: "handle_path",
  help: "Like `handle` for one path prefix, which it takes off before its block runs.",
  matcher: "none",
  sortsAs: "handle",
  syntax: form({ path: prefixPattern }, routes("sorted"), ({ path, block }) => ({ ...path, routes: block })),
  claims: ({ pattern }) => ({ paths: [pattern], sortPath: pattern }),
  traits: { routes: [], changes: "path" },
  lineTraits: ({ routes, prefix }) => ({ routes, pathEdits: [{ kind: "prefix", text: prefix }] }),
  build(data, context) {
    const block = context.routes(data.routes);
    if (data.prefix === "") return block;
    const prefix = compileSearchText(data.prefix, compileAffix);
    let pattern: ReturnType<typeof compilePathPattern> | undefined;
    const strip = changing([prefix], (exchange) => {
      const { target } = exchange;
      const rest = takeMatchedPrefix(target.path, prefix.at(exchange));
      // Neighbours with one pattern are joined, so the second may find that the first has taken the prefix off.
      if (rest === null && (pattern ??= compilePathPattern(data.pattern)).test(exchange)) {
        throw new HttpError(400, `the path matches ${data.pattern}, but cannot lose that prefix`);
      }
      exchange.target = withPath(target, rest === null ? stripPrefix(target.path, prefix.at(exchange)) : rooted(rest));
    });
    return chain([strip, block]);
  },
});
