// The `file` matcher. Matches if one of the files exists, and tells which in {file_match.*}.

import { many, text } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { form, list, one } from "../config/schema/forms.ts";
import { defaultIfFaulty, EMPTY_WORD } from "../config/schema/untidy.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { DISK } from "../graph/site_files.ts";
import { cleanView } from "../uri/view.ts";
import { compileSearch, filePattern, type FileSearch, policy } from "./file/search.ts";

/** Without `files`, the request's own path is tried. */
export const file: Matcher<FileSearch> = defineMatcher<FileSearch>({
  name: "file",
  help: "Matches if one of the files exists, and tells which in {file_match.*}.",
  syntax: form(
    { files: many(filePattern) },
    subdirectives({
      root: single("The folder to look in, instead of the site's root.", one("path", text)),
      try_files: joined("More files to try. One that ends in a slash must be a folder.", list("files", filePattern)),
      try_policy: single(
        "How to choose among the files. The default is first_exist.",
        one("policy", defaultIfFaulty(policy, EMPTY_WORD)),
      ),
      split_path: joined("Tries a path only up to the name that ends in one of these.", list("endings", text)),
    }),
    ({ files, block }) => ({
      root: block.root ?? null,
      files: [...files, ...block.try_files],
      policy: block.try_policy ?? "first_exist",
      splits: block.split_path,
    }),
  ),
  merge: (first, second) => ({
    root: second.root ?? first.root,
    files: [...first.files, ...second.files],
    policy: second.policy === "first_exist" ? first.policy : second.policy,
    splits: [...first.splits, ...second.splits],
  }),
  subject: (_data, exchange) => cleanView(exchange.target.path),
  build(data, { services }) {
    const search = compileSearch(data.files.length > 0 ? data : { ...data, files: ["{path}"] }, services.use(DISK));
    return withBodyFor([search], (exchange) => search.find(exchange) !== null);
  },
});
