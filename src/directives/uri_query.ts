// The `uri query` form: edits the pairs of a query.

import { keyword, optional, text } from "../config/schema/arguments.ts";
import { rows } from "../config/schema/blocks.ts";
import { either, form } from "../config/schema/forms.ts";
import type { Scope, Shape } from "../config/schema/shape.ts";
import { changing } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import type { BodyUser } from "../graph/placeholders/body.ts";
import { compileReplacement } from "../graph/placeholders/replacement.ts";
import { compileSearchPattern } from "../graph/placeholders/search.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { tryCompiling } from "../graph/value_schema.ts";
import type { Pair } from "../uri/query.ts";
import { addPair, changeValues, deleteKey, editQuery, renameKey, setKey } from "../uri/query_edits.ts";

/** One line of `uri query`. The value of a "rename" is the new key. */
export type QueryEdit =
  | { readonly op: "rename" | "set" | "add"; readonly key: string; readonly value: string }
  | { readonly op: "replace"; readonly key: string; readonly search: string; readonly value: string }
  | { readonly op: "delete"; readonly key: string };

/** The order that a block's lines run in, whatever the written one. */
const ORDER: readonly QueryEdit["op"][] = ["rename", "set", "add", "replace", "delete"];
const EDIT = { key: text, value: optional(text), replacement: optional(text) };

function lowerEdit(words: { key: string; value?: string; replacement?: string }, scope: Scope): QueryEdit {
  const { key, value, replacement } = words;
  const misfit = (): never =>
    scope.fail(
      `"uri query" cannot do this with "${key}"`,
      "write key value, +key value, -key, old>new, or key regexp replacement",
    );
  const bare = key.replace(/^(\++|-+)/, "");
  if (bare === "") return misfit();
  if (key.startsWith("-")) return value === undefined ? { op: "delete", key: bare } : misfit();
  if (key.startsWith("+")) {
    return value !== undefined && replacement === undefined ? { op: "add", key: bare, value } : misfit();
  }
  if (key.includes(">")) {
    const [from, to, ...more] = key.split(">");
    return from && to && more.length === 0 && value === undefined ? { op: "rename", key: from, value: to } : misfit();
  }
  if (value === undefined) return misfit();
  if (replacement === undefined) return { op: "set", key, value };
  tryCompiling(scope, () => compileSearchPattern(value));
  return { op: "replace", key, search: value, value: replacement };
}

export const queryForms: Shape<{ op: "query"; edits: QueryEdit[] }> = either(
  form({ op: keyword("query"), ...EDIT }, (words, scope) => ({ op: words.op, edits: [lowerEdit(words, scope)] })),
  form({ op: keyword("query") }, rows(form(EDIT, lowerEdit)), ({ op, block }, scope) => {
    if (block.length === 0) scope.warn('"uri query" names no change', "write one, such as -key");
    return { op, edits: block };
  }),
);

interface CompiledEdit {
  readonly users: readonly BodyUser[];
  apply(pairs: readonly Pair[], key: string, exchange: Exchange): readonly Pair[];
}

function compileEdit(edit: QueryEdit): CompiledEdit {
  if (edit.op === "delete") return { users: [], apply: deleteKey };
  if (edit.op === "replace") {
    const search = compileSearchPattern(edit.search);
    const replacement = compileReplacement(edit.value, search);
    return {
      users: [search, replacement],
      apply: (pairs, key, exchange) =>
        changeValues(
          pairs,
          key,
          (value) => search.at(exchange).replaceAll(value, (captures) => replacement.expand(captures, exchange)),
        ),
    };
  }
  const value = compileTemplate(edit.value);
  const change = { rename: renameKey, set: setKey, add: addPair }[edit.op];
  return { users: [value], apply: (pairs, key, exchange) => change(pairs, key, value.render(exchange)) };
}

export function buildQueryEdits(written: readonly QueryEdit[]): Step {
  const edits = written.toSorted((a, b) => ORDER.indexOf(a.op) - ORDER.indexOf(b.op))
    .map((edit) => ({ key: compileTemplate(edit.key), ...compileEdit(edit) }));
  return changing(edits.flatMap(({ key, users }) => [key, ...users]), (exchange) => {
    const query = editQuery(exchange.target.query, (found) =>
      edits.reduce((pairs, { key, apply }) => {
        const name = key.render(exchange);
        return name === "" ? pairs : apply(pairs, name, exchange);
      }, found));
    exchange.target = { path: exchange.target.path, query };
  });
}
