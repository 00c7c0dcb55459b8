import process from "node:process";
import { distinct } from "./diagnostics/render.ts";
import type { Diagnostic } from "./document.ts";
import { lowerDocument } from "./lower/document.ts";
import type { Environment } from "./lower/loading.ts";
import type { Plan } from "./plan.ts";
import { readDocument } from "./read/read_document.ts";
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

/** From a Caddyfile to its plan. It reads the imports, and touches nothing else. */
export function loadConfig(source: ConfigSource, vocabulary: Vocabulary, options: LoadOptions = {}): Loaded {
  const env = options.env ?? ((name: string): string | undefined => process.env[name]);
  const read = readDocument(source, { env, readFile: options.readFile });
  const lowered = read.broken ? null : lowerDocument(read.document, vocabulary, env, options.unsorted);
  const diagnostics = distinct([...read.diagnostics, ...lowered?.diagnostics ?? []]);
  const failed = diagnostics.some((diagnostic) => diagnostic.severity === "error");
  return { plan: failed ? null : lowered?.plan ?? null, diagnostics, sources: read.sources };
}
