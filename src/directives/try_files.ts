// The `try_files` directive: rewrites the path to the first of the files that exists.

import { refine, some, text } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, one } from "../config/schema/forms.ts";
import type { Argument } from "../config/schema/shape.ts";
import { dropsRest, dropsUnknownLines } from "../config/schema/untidy.ts";
import type { Disk } from "../files/disk.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Step } from "../graph/exchange.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileRewrite } from "../graph/rewrite.ts";
import { checkPattern, compileSearch, type Policy, policy } from "../matchers/file/search.ts";
import { DISK } from "../graph/site_files.ts";
import { escapePathValue } from "../uri/escape.ts";
import { withPath } from "../uri/target.ts";
import { decodePath } from "../uri/view.ts";

export interface Attempt {
  readonly file: string;
  /** What replaces the query if this file is chosen; null keeps it. */
  readonly query: string | null;
}

export interface TryFiles {
  readonly attempts: readonly Attempt[];
  readonly policy: Policy;
}

/** Not the one in {?query}. */
const QUERY_MARK = /(?<!\{)\?/;

export const attempt: Argument<Attempt> = refine(text, (written, scope) => {
  const mark = written.search(QUERY_MARK);
  const file = checkPattern(mark < 0 ? written : written.slice(0, mark), scope);
  return { file, query: mark < 0 ? null : written.slice(mark + 1) };
});

export const tryFiles: Directive<TryFiles> = defineDirective<TryFiles>({
  name: "try_files",
  help: "Rewrites the path to the first of the files that exists.",
  matcher: "none",
  syntax: form(
    { files: some(attempt) },
    dropsUnknownLines(subdirectives({
      policy: single("How to choose among the files. The default is first_exist.", dropsRest(one("policy", policy))),
    })),
    ({ files, block }) => ({ attempts: files, policy: block.policy ?? "first_exist" }),
  ),
  traits: { changes: "target", readsFiles: true },
  lineTraits: ({ attempts }) => ({ pathEdits: attempts.map(({ file }) => ({ kind: "template", text: file })) }),
  build: (data, { services }) => rewriteToFile(data, [], services.use(DISK)),
});

export function rewriteToFile({ attempts, policy }: TryFiles, splits: readonly string[], disk: Disk): Step {
  const search = compileSearch({ root: null, files: attempts.map(({ file }) => file), policy, splits }, disk);
  const queries = attempts.map(({ query }) => query === null ? null : compileRewrite(`?${query}`));
  return (next) =>
    withBodyFor([search, ...queries], (exchange) => {
      const found = search.find(exchange);
      if (found !== null) {
        const target = queries[found.index]?.apply(exchange) ?? exchange.target;
        // A path that names the file already keeps its spelling.
        const named = decodePath(target.path) === found.relative;
        exchange.target = named ? target : withPath(target, escapePathValue(found.relative));
      }
      return next(exchange);
    });
}
