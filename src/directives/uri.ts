// The `uri` directive: changes a part of the path or the query, and leaves the rest as it is spelled.

import { keyword, optional, text, value } from "../config/schema/arguments.ts";
import { either, form } from "../config/schema/forms.ts";
import { defaultIfFaulty, dropsBlock, EMPTY_WORD } from "../config/schema/untidy.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import type { Step } from "../graph/exchange.ts";
import { checkReplaced, compilePattern } from "../graph/pattern.ts";
import { compileReplacement } from "../graph/placeholders/replacement.ts";
import { compileSearchText } from "../graph/placeholders/search_text.ts";
import { parseTemplate, type Template } from "../graph/placeholders/template.ts";
import { pairTemplate, pathTemplate } from "../graph/placeholders/uri_template.ts";
import type { PathEdit } from "../graph/traits.ts";
import { regularExpression } from "../graph/value_schema.ts";
import { HttpError } from "../http/error.ts";
import { escapeStrayPercents } from "../uri/escape.ts";
import { compileSearch, replaceInPath, replaceInQuery } from "../uri/replace.ts";
import { compileAffix, stripPrefix, stripSuffix } from "../uri/strip.ts";
import { rooted, withPath } from "../uri/target.ts";
import { cleansToAnother } from "../uri/view.ts";
import { buildQueryEdits, type QueryEdit, queryForms } from "./uri_query.ts";

type UriEdit =
  | { readonly op: "strip_prefix" | "strip_suffix"; readonly text: string }
  | { readonly op: "replace"; readonly find: string; readonly replacement: string; readonly limit: number }
  | { readonly op: "path_regexp"; readonly regexp: string; readonly replacement: string }
  | { readonly op: "query"; readonly edits: readonly QueryEdit[] };

const limit = value("a whole number", (text) => /^[+-]?\d{1,15}$/.test(text) ? Math.max(0, Number(text)) : undefined);

function pathText(text: string): Template {
  return pathTemplate(parseTemplate(text, "empty"));
}

/** URI text may have brought a "?" along, and a capture may have ended inside an escape. */
function mended(path: string): string {
  return rooted(escapeStrayPercents(path).replaceAll("?", "%3F"));
}

/** Cleaning must not lead a request that has passed the matchers as one path to another. */
function checkCleaning(path: string, mergeSlashes: boolean): void {
  if (cleansToAnother(path, mergeSlashes)) {
    throw new HttpError(400, "escaped slashes and dot segments give the path two meanings");
  }
}

function buildStrip(op: "strip_prefix" | "strip_suffix", text: string): Step {
  const affix = compileSearchText(text, (bytes) => compileAffix(op === "strip_prefix" ? rooted(bytes) : bytes));
  const strip = op === "strip_prefix" ? stripPrefix : stripSuffix;
  return changing([affix], (exchange) => {
    const { target } = exchange;
    const wanted = affix.at(exchange);
    checkCleaning(target.path, wanted.mergeSlashes);
    exchange.target = withPath(target, strip(target.path, wanted));
  });
}

function buildReplace(find: string, replacement: string, limit: number): Step {
  const needle = compileSearchText(find, compileSearch);
  const inPath = pathText(replacement);
  const inQuery = pairTemplate(parseTemplate(replacement, "empty"));
  return changing([needle, inPath], (exchange) => {
    const { path, query } = exchange.target;
    const search = needle.at(exchange);
    checkCleaning(path, !search.text.includes("//"));
    exchange.target = {
      path: mended(checkReplaced(replaceInPath(path, search, inPath.render(exchange), limit))),
      query: query && checkReplaced(replaceInQuery(query, search, inQuery.render(exchange), limit)),
    };
  });
}

function buildPathRegexp(regexp: string, text: string): Step {
  const pattern = compilePattern(regexp);
  const replacement = compileReplacement(text, pattern, pathText);
  return changing([replacement], (exchange) => {
    const path = pattern.replaceAll(exchange.target.path, (captures) => replacement.expand(captures, exchange));
    exchange.target = withPath(exchange.target, mended(path));
  });
}

function pathEditOf(edit: Exclude<UriEdit, { op: "query" }>): PathEdit {
  if (edit.op === "replace") return { kind: "replace", text: edit.find, replacement: edit.replacement };
  if (edit.op === "path_regexp") return { kind: "regexp", text: edit.regexp, replacement: edit.replacement };
  return { kind: edit.op === "strip_prefix" ? "prefix" : "suffix", text: edit.text };
}

export const uri: Directive<UriEdit> = defineDirective<UriEdit>({
  name: "uri",
  help: "Changes a part of the path or the query, and leaves the rest as it is spelled.",
  syntax: dropsBlock(either(
    form({ op: keyword("strip_prefix"), prefix: text }, ({ op, prefix }) => ({ op, text: prefix })),
    form({ op: keyword("strip_suffix"), suffix: text }, ({ op, suffix }) => ({ op, text: suffix })),
    form(
      { op: keyword("replace"), find: text, replacement: text, limit: optional(defaultIfFaulty(limit, EMPTY_WORD)) },
      ({ op, find, replacement, limit = 0 }) => ({ op, find, replacement, limit }),
    ),
    form(
      { op: keyword("path_regexp"), regexp: regularExpression, replacement: text },
      ({ op, regexp, replacement }) => ({ op, regexp, replacement }),
    ),
    queryForms,
  )),
  traits: { changes: "target" },
  lineTraits: (edit) => edit.op === "query" ? {} : { pathEdits: [pathEditOf(edit)] },
  build(edit) {
    switch (edit.op) {
      case "replace":
        return buildReplace(edit.find, edit.replacement, edit.limit || Infinity);
      case "path_regexp":
        return buildPathRegexp(edit.regexp, edit.replacement);
      case "query":
        return buildQueryEdits(edit.edits);
      default:
        return buildStrip(edit.op, edit.text);
    }
  },
});
