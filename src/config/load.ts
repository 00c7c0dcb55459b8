// Loads a Caddyfile into a plan, with its errors and warnings.

import process from "node:process";
import type { Mode } from "../../grammar/ast.ts";
import { collectAfterStep } from "../runtime/memory_bun.ts";
import { distinct } from "./diagnostics/render.ts";
import type { Diagnostic } from "./document.ts";
import { lowerDocument } from "./lower/document.ts";
import type { Environment } from "./lower/load_scope.ts";
import type { Plan } from "./plan.ts";
import { readDocument } from "./read/read_document.ts";
import type { Typo } from "./read/source.ts";
import type { Vocabulary } from "./vocabulary.ts";

export interface ConfigSource {
  /** The path as the user gave it; imports are found from its folder. */
  readonly name: string;
  readonly content: Uint8Array | string;
}

export interface LoadOptions {
  /** The process's environment by default. */
  readonly env?: Environment;
  /** Stands in for the disk where it gives a file's content. */
  readonly readFile?: (absolutePath: string) => Uint8Array | string | undefined;
  /** Leaves directives in their written order, which `explain` compares the real one with. */
  readonly unsorted?: boolean;
}

export interface Loaded {
  /** Null if any diagnostic is an error. */
  readonly plan: Plan | null;
  readonly diagnostics: readonly Diagnostic[];
  /** The text of each file that a place names. */
  readonly sources: ReadonlyMap<string, string>;
}

/**
 * From a Caddyfile to its plan. It reads the imports, and touches nothing else.
 *
 * A file with typos, such as a curly quote or a misplaced brace, is read a second time, as Caddy would read it. If it
 * loads that way, the typos are warnings. If it does not, they explain the failure better than that reading's errors.
 */
export function loadConfig(source: ConfigSource, vocabulary: Vocabulary, options: LoadOptions = {}): Loaded {
  const env = options.env ?? ((name: string): string | undefined => process.env[name]);

  function load(mode: Mode): [Loaded, readonly Typo[]] {
    const read = readDocument(source, { env, readFile: options.readFile, mode });
    collectAfterStep(source.content.length);
    const lowered = read.broken ? null : lowerDocument(read.document, vocabulary, env, options.unsorted);
    const diagnostics = distinct([...read.diagnostics, ...lowered?.diagnostics ?? []]);
    const failed = diagnostics.some((diagnostic) => diagnostic.severity === "error");
    return [{ plan: failed ? null : lowered?.plan ?? null, diagnostics, sources: read.sources }, read.typos];
  }

  const [intended, typos] = load("intended");
  collectAfterStep(source.content.length);
  if (typos.length === 0) return intended;
  const [literal, refused] = load("literal");
  if (literal.plan === null && (refused.length > 0 || mayExplain(typos, literal.diagnostics))) return intended;
  const warnings = typos.map(({ diagnostic }): Diagnostic => ({ ...diagnostic, severity: "warning" }));
  return { ...literal, diagnostics: distinct([...warnings, ...literal.diagnostics]) };
}

/** Whether any of the errors could follow from one of the typos. */
function mayExplain(typos: readonly Typo[], diagnostics: readonly Diagnostic[]): boolean {
  const lineOf = ({ place }: Diagnostic): string => `${place.file}:${place.line}`;
  const failed = new Set(diagnostics.filter(({ severity }) => severity === "error").map(lineOf));
  return typos.some(({ diagnostic, local }) => !local || failed.has(lineOf(diagnostic)));
}
