// One parsed config file, with its environment variables filled in.

import type { Entry, Mode, Span } from "../../../grammar/ast.ts";
import { Lines } from "../../../grammar/lines.ts";
import { parse } from "../../../grammar/parser.ts";
import { mendedLine } from "../diagnostics/likely_cause.ts";
import type { Diagnostic, Place } from "../document.ts";
import { decode, placeOf } from "./decode.ts";
import type { Budget } from "./limits.ts";
import { SubstitutedText } from "./variables.ts";

/** What one reading of a config shares among its files. */
export interface Reading {
  readonly env: (name: string) => string | undefined;
  readonly budget: Budget;
  readonly sources: Map<string, string>;
  readonly diagnostics: Diagnostic[];
  /** The structure is in doubt. */
  broken: boolean;
  readonly mode: Mode;
  readonly typos: Typo[];
}

/** An error of the `intended` reading that the `literal` one may get past. */
export interface Typo {
  readonly diagnostic: Diagnostic;
  /** It changes the meaning of its own line only. */
  readonly local: boolean;
}

export function reportTypo(reading: Reading, diagnostic: Diagnostic, local: boolean): void {
  reading.diagnostics.push(diagnostic);
  reading.typos.push({ diagnostic, local });
}

const MAX_UNSET_WARNINGS = 100;

/** A parsed file. It is read once, however often it is imported. */
export class Source {
  readonly entries: readonly Entry[] = [];
  readonly filled: SubstitutedText;
  readonly #lines: Lines;

  /** `name` is for messages, and `path` is absolute. */
  constructor(
    readonly name: string,
    readonly path: string,
    content: Uint8Array | string,
    via: Place | null,
    reading: Reading,
  ) {
    const { text, error, lossy } = decode(name, content, via);
    reading.sources.set(name, text);
    this.#lines = new Lines(text);
    const start = this.placeInFile({ start: 0, end: 1 }, via);
    const refusal = (lossy ? null : error) ?? refuseJson(text, start);
    if (lossy && error !== null && reading.mode === "intended") reportTypo(reading, error, true);
    reading.budget.spend("characters", text.length, start);
    const unset: [string, Place][] = [];
    this.filled = new SubstitutedText(refusal === null ? text : "", (variable, fallback, span) => {
      const value = reading.env(variable) ?? fallback;
      const place = this.placeInFile(span, via);
      if (value === undefined && unset.length < MAX_UNSET_WARNINGS) unset.push([variable, place]);
      reading.budget.spend("characters", value?.length ?? 0, place);
      return value ?? "";
    });
    if (refusal !== null) {
      reading.diagnostics.push(refusal);
      reading.broken = true;
      return;
    }
    for (const [variable, place] of unset) {
      const line = this.#lines.content(place.line);
      // A variable on a line of its own is the usual way to leave room for optional lines.
      if (line.trim().length === place.length || /(^|\s)#/.test(line.slice(0, place.column))) continue;
      const message = `the environment variable ${variable} is not set, and stands for nothing`;
      reading.diagnostics.push({
        severity: "warning",
        message,
        place,
        hint: `if that is meant, write {$${variable}:}`,
      });
    }
    const { entries, problems } = parse(this.filled.text, reading.mode);
    this.entries = entries;
    for (const problem of problems) {
      const { message, reach } = problem;
      const place = this.place(problem, via);
      const mended = reach === "word" ? mendedLine(this.#lines.content(place.line)) : undefined;
      const hint = mended === undefined ? problem.hint : `write ${mended}`;
      reportTypo(reading, { severity: "error", message, place, hint }, reach === "word" || reach === "local");
      if (reach === "structure") reading.broken = true;
    }
  }

  /** For a span of the tree, whose offsets count with the variables filled in. */
  place(span: Span, via: Place | null): Place {
    return this.placeInFile(this.filled.original(span), via);
  }

  placeInFile(span: Span, via: Place | null): Place {
    return placeOf(this.name, this.#lines, span, via);
  }
}

/** No Caddyfile starts with a brace and a quoted key. */
export function refuseJson(text: string, place: Place): Diagnostic | null {
  if (!/^\s*\{(\s*"[^"\n]*"\s*:|\}\s*$)/.test(text)) return null;
  const message = "this is JSON: Fairway reads Caddyfiles, and does not support Caddy's JSON config";
  return { severity: "error", message, place, hint: "give it the Caddyfile that this was adapted from" };
}
