// Lists the paths that one pattern of the `file` matcher stands for.

import type { Disk } from "../../files/disk.ts";
import { compileNameGlob, escapeGlob, literalOf } from "../../uri/name_glob.ts";
import { confine, splitPoint } from "../../files/paths.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { formatValue } from "../../graph/placeholders/placeholder.ts";
import { assembleTemplate, parseTemplate } from "../../graph/placeholders/template.ts";
import { cleanView } from "../../uri/view.ts";

/** What one entry of a `try_files` list stands for in one request. */
export interface Candidates {
  /** Each is confined: "" or names that follow slashes. */
  readonly paths: readonly string[];
  /** What `split_path` cut off. */
  readonly remainder: string;
}

export interface Pattern {
  readonly readsBody: boolean;
  /** It ends in a slash. */
  readonly wantsFolder: boolean;
  expand(exchange: Exchange, root: string): Candidates;
}

/** Only the config's own text can be a glob: a placeholder's value stands for itself. `splits` are in lower case. */
export function compilePattern(text: string, splits: readonly string[], disk: Disk): Pattern {
  const parts = parseTemplate(text, "empty");
  const isValidGlob = parts.some((part) => typeof part === "string" && escapeGlob(part) !== part);
  const { render, readsBody } = assembleTemplate(parts, ({ name, read }) => {
    // Cleaned before it is joined, or the "/../x" of a client would climb out of "/public{path}".
    const value = name === "http.request.uri.path"
      ? (exchange: Exchange): string => cleanView(exchange.target.path)
      : (exchange: Exchange): string => formatValue(read(exchange));
    return isValidGlob ? (exchange) => escapeGlob(value(exchange)) : value;
  });
  return {
    readsBody,
    wantsFolder: text.endsWith("/"),
    expand(exchange: Exchange, root: string): Candidates {
      const whole = confine(render(exchange));
      const split = splitPoint(whole, splits);
      const path = split < 0 ? whole : whole.slice(0, split);
      const remainder = whole.slice(path.length);
      if (!isValidGlob) return { paths: [path], remainder };
      return { paths: expandGlob(disk, root, path), remainder: literalOf(remainder) ?? remainder };
    },
  };
}

function expandGlob(disk: Disk, root: string, glob: string): string[] {
  let paths = [""];
  for (const segment of glob.split("/").slice(1)) {
    const literal = literalOf(segment);
    const fits = compileNameGlob(segment);
    paths = paths.flatMap((path) =>
      (literal === null ? disk.names(root + path).filter(fits) : [literal]).map((name) => `${path}/${name}`)
    );
  }
  // An escaped dot is a dot only now.
  return paths.map(confine);
}
