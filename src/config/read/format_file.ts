import { format } from "../../../grammar/format.ts";
import { Lines } from "../../../grammar/lines.ts";
import type { Diagnostic } from "../document.ts";
import { decode, refuseCodePage } from "./decode.ts";
import { placeOf } from "./place.ts";
import { refuseJson } from "./source.ts";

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
  if ("text" in result) return { text: result.text, diagnostics: [], sources };
  const diagnostics = result.problems.map((problem): Diagnostic => {
    return {
      severity: "error",
      message: problem.message,
      hint: problem.hint,
      place: placeOf(name, lines, problem, null),
    };
  });
  return { text: null, diagnostics, sources };
}
