// Formats one config file for `fairway fmt`.

import type { Entry, Problem, Token } from "../../../grammar/ast.ts";
import { format } from "../../../grammar/format.ts";
import { Lines } from "../../../grammar/lines.ts";
import { parse } from "../../../grammar/parser.ts";
import type { Diagnostic } from "../document.ts";
import { decode, placeOf, refuseCodePage } from "./decode.ts";
import { refuseJson } from "./source.ts";
import { SubstitutedText } from "./variables.ts";

export interface FormattedFile {
  /** Null if there are diagnostics. */
  readonly text: string | null;
  readonly diagnostics: readonly Diagnostic[];
  readonly sources: ReadonlyMap<string, string>;
}

/** Formats one file as it stands: variables and imports are left alone. */
export function formatFile(name: string, content: Uint8Array | string): FormattedFile {
  const { text, error, lossy } = decode(name, content);
  const sources = new Map([[name, text]]);
  const lines = new Lines(text);
  // The loader can overlook a comment that is not UTF-8, but to write it back would destroy it.
  const refusal = error ?? refuseJson(text, placeOf(name, lines, { start: 0, end: 1 }, null)) ??
    (lossy ? refuseCodePage(name, text, text.indexOf("\ufffd"), null) : null);
  if (refusal !== null) return { text: null, diagnostics: [refusal], sources };
  const result = format(text);
  const problems = "text" in result ? changesWithVariables(text, result.text) : result.problems;
  if ("text" in result && problems.length === 0) return { text: result.text, diagnostics: [], sources };
  const diagnostics = problems.map((problem): Diagnostic => {
    return {
      severity: "error",
      message: problem.message,
      hint: problem.hint,
      place: placeOf(name, lines, problem, null),
    };
  });
  return { text: null, diagnostics, sources };
}

/** A variable that comes to nothing can make a quote of what follows it, as in `{$A}"b  c"`. The formatter cannot see that. */
function changesWithVariables(before: string, after: string): Problem[] {
  if (!before.includes("{$")) return [];
  const fill = (text: string): SubstitutedText => new SubstitutedText(text, (_name, fallback) => fallback ?? "");
  const wordsOf = (entries: readonly Entry[]): Token[] =>
    entries.flatMap(({ words, block }) => [...words, ...wordsOf(block?.entries ?? [])]);
  const filled = fill(before);
  const [was, is] = [filled, fill(after)].map(({ text }) => wordsOf(parse(text, "literal").entries));
  const changed = was!.find((word, index) => word.quoted && word.text !== is![index]?.text);
  const problem = { message: "formatting would change this text", hint: "put the variable inside the quotes" };
  return changed === undefined ? [] : [{ ...filled.original(changed), ...problem, reach: "local" }];
}
