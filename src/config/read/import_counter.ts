// Counts the imports that a snippet leads to, without expanding any.

import type { Entry } from "../../../grammar/ast.ts";
import { MAX_IMPORT_DEPTH } from "./limits.ts";

/** Counts the imports that a snippet leads to without pasting any, so that snippets that double are refused at once. */
export class ImportCounter {
  readonly #counts = new Map<string, number>();

  constructor(private readonly snippets: ReadonlyMap<string, { readonly entries: readonly Entry[] }>) {}

  /** It leaves out what lies behind a file or an argument, which is counted when it is pasted. */
  importsOf(name: string, depth: number = 0): number {
    const snippet = this.snippets.get(name);
    if (snippet === undefined || depth > MAX_IMPORT_DEPTH) return 0;
    if (!this.#counts.has(name)) {
      // A cycle ends here, and gets its own error later.
      this.#counts.set(name, 0);
      this.#counts.set(name, this.#importsIn(snippet.entries, depth));
    }
    return this.#counts.get(name)!;
  }

  #importsIn(entries: readonly Entry[], depth: number): number {
    let count = 0;
    for (const { words: [first, target], block } of entries) {
      if (first?.text === "import" && target !== undefined) count += 1 + this.importsOf(target.text, depth + 1);
      if (block !== null && !first?.text.startsWith("(")) count += this.#importsIn(block.entries, depth);
    }
    return count;
  }
}
