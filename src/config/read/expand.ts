// Expands imports, with their arguments and blocks.

import type { Entry } from "../../../grammar/ast.ts";
import { MAX_DEPTH } from "../../../grammar/braces.ts";
import { straySemicolon } from "../diagnostics/likely_cause.ts";
import { suggest } from "../diagnostics/suggest.ts";
import type { Line, Place, Word } from "../document.ts";
import { fillArguments } from "./arguments.ts";
import { ImportCounter } from "./import_counter.ts";
import type { ImportedFiles } from "./imported_files.ts";
import { MAX_IMPORT_DEPTH, OverLimit } from "./limits.ts";
import { type Reading, reportTypo, type Source } from "./source.ts";

/** What an import can name: a snippet, or a whole file. */
export interface Body {
  readonly source: Source;
  readonly entries: readonly Entry[];
}

/** One pasting of a body. */
export interface Scope extends Body {
  readonly name: string;
  /** The import that asked for it, with its arguments and block; null for the main file. */
  readonly call: { readonly place: Place; readonly args: readonly Word[]; readonly block: readonly Line[] } | null;
  readonly outer: Scope | null;
}

/** Turns entries into lines, with imports pasted in. */
export class ImportExpander {
  readonly snippets = new Map<string, Body & { readonly place: Place }>();
  /** How many lines and imports were left out because of an error that has been reported. */
  losses = 0;
  /** Imports of names that were neither snippet nor file. They are reported last, when every snippet is known. */
  readonly #unknown: Word[] = [];
  readonly #forecast = new ImportCounter(this.snippets);

  constructor(readonly reading: Reading, private readonly files: ImportedFiles) {}

  error(message: string, place: Place, hint?: string): void {
    this.reading.diagnostics.push({ severity: "error", message, place, hint });
  }

  words(entry: Entry, { source, call }: Scope): Word[] {
    const words: Word[] = [];
    for (const token of entry.words) {
      const word = {
        text: token.text,
        quoted: token.quoted,
        raw: token.raw,
        place: source.place(token, call?.place ?? null),
      };
      for (const filled of call === null ? [word] : fillArguments(word, call.args, this.reading)) {
        words.push(this.#counted(filled));
      }
    }
    return words;
  }

  lines(entries: readonly Entry[], scope: Scope, depth: number, into: Line[] = []): Line[] {
    for (const entry of entries) this.line(entry, this.words(entry, scope), scope, depth, into);
    return into;
  }

  line(entry: Entry, words: readonly Word[], scope: Scope, depth: number, into: Line[]): void {
    const [name, ...args] = words;
    const semicolon = this.reading.mode === "intended" ? straySemicolon(words) : null;
    if (entry.words.some((word) => word.faulty)) this.losses++;
    else if (name === undefined) this.#nameless(entry, scope, depth, into);
    else if (semicolon !== null) {
      reportTypo(this.reading, semicolon, true);
      this.losses++;
    } else if (name.text === "import") {
      for (const inner of this.imports(entry, words, scope, depth)) this.lines(inner.entries, inner, depth, into);
    } else if (words.length === 1 && entry.block === null && handedBlock(name, scope) !== null) {
      for (const line of handedBlock(name, scope)!) into.push(this.#recounted(line, depth));
    } else {
      const losses = this.losses;
      const block = entry.block === null ? null : this.block(entry, scope, depth);
      // A block that lost all of its lines would only draw a second error, for being empty.
      if (block?.length === 0 && this.losses > losses) return;
      into.push({ name, args: scope.call === null ? args : args.flatMap((arg) => this.#inline(arg, scope)), block });
    }
  }

  block(entry: Entry, scope: Scope, depth: number): Line[] {
    if (entry.block === null) return [];
    checkDepth(depth + 1, scope.source.place(entry.block.open, scope.call?.place ?? null));
    return this.lines(entry.block.entries, scope, depth + 1);
  }

  /** The scopes that an `import` line pastes in: one for a snippet, one for each file. */
  imports(entry: Entry, [keyword, target, ...args]: readonly Word[], outer: Scope, depth: number): Scope[] {
    const refuse = (message: string, place: Place, hint?: string): Scope[] => {
      this.error(message, place, hint);
      this.losses++;
      return [];
    };
    if (target === undefined || target.text === "") {
      return refuse("import needs a snippet or a file", keyword!.place, "write import NAME [ARGUMENT…]");
    }
    const { text: name, place } = target;
    const call = { place, args, block: this.block(entry, outer, depth) };
    const snippet = this.snippets.get(name);
    const found = snippet === undefined ? this.files.find(target, outer.source) : { sources: [] };
    if ("reason" in found) {
      if (!found.absent) return refuse(`cannot import "${name}": ${found.reason}`, place);
      this.#unknown.push(target);
      this.losses++;
      return [];
    }
    const scopes: Scope[] = snippet === undefined
      ? found.sources.map((source) => ({ name: source.name, source, entries: source.entries, call, outer }))
      : [{ name, source: snippet.source, entries: snippet.entries, call, outer }];
    this.reading.budget.spend("imports", Math.max(1, scopes.length), place);
    this.reading.budget.expect("imports", this.#forecast.importsOf(name), place);

    const chain: Scope[] = [];
    for (let scope: Scope | null = outer; scope !== null; scope = scope.outer) chain.push(scope);
    if (chain.length > MAX_IMPORT_DEPTH) {
      throw new OverLimit(`imports nest deeper than the limit of ${MAX_IMPORT_DEPTH}`, place);
    }
    for (const scope of scopes) {
      const start = chain.findIndex(({ entries }) => entries === scope.entries);
      if (start < 0) continue;
      const cycle = [scope, ...chain.slice(0, start + 1)].reverse().map((link) => link.name).join(" → ");
      return refuse(`"${scope.name}" imports itself: ${cycle}`, place);
    }
    return scopes;
  }

  reportUnknownImports(): void {
    const hints = new Map<string, string | undefined>();
    for (const { text, place } of this.#unknown) {
      const late = this.snippets.get(text)?.place;
      if (late !== undefined) {
        const hint = `move its definition, at ${late.file}:${late.line}, above this`;
        this.error(`the snippet "${text}" is imported before it is defined`, place, hint);
        continue;
      }
      // Each search reads every snippet's name, so their number is bounded.
      if (!hints.has(text) && hints.size < 100) hints.set(text, suggest(text, this.snippets.keys()));
      const near = hints.get(text);
      const hint = near === undefined ? "a path is relative to the file that imports it" : `did you mean "${near}"?`;
      this.error(`cannot import "${text}": there is no such snippet or file`, place, hint);
    }
  }

  /** A block without a name is taken for that of the line above, so that one typo gives one error. */
  #nameless(entry: Entry, scope: Scope, depth: number, into: Line[]): void {
    if (entry.block === null) return;
    const place = scope.source.place(entry.block.open, scope.call?.place ?? null);
    if (into.at(-1)?.block === null) {
      this.error('"{" cannot start a line here', place, "move it to the end of the line above");
      into.push({ ...into.pop()!, block: this.block(entry, scope, depth) });
    } else {
      this.error("this block belongs to no directive", place, 'put a directive before the "{"');
      this.losses++;
    }
  }

  /** `{block}` or `{blocks.NAME}` among a line's arguments stands for the words of one line. */
  #inline(arg: Word, scope: Scope): readonly Word[] {
    const lines = handedBlock(arg, scope);
    if (lines === null) return [arg];
    if (lines.length > 1 || lines[0]?.block) {
      this.error(
        `${arg.text} holds more than one line, so it cannot be an argument`,
        arg.place,
        "give it its own line",
      );
    }
    return lines.slice(0, 1).flatMap((line) => [line.name, ...line.args]).map((word) => this.#counted(word));
  }

  #counted(word: Word): Word {
    this.reading.budget.spend("words", 1, word.place);
    this.reading.budget.spend("characters", word.text.length, word.place);
    return word;
  }

  /** A handed block is shared, not copied, but whoever reads the document pays for each use. */
  #recounted(line: Line, depth: number): Line {
    checkDepth(depth, line.name.place);
    for (const word of [line.name, ...line.args]) this.#counted(word);
    for (const inner of line.block ?? []) this.#recounted(inner, depth + 1);
    return line;
  }
}

function checkDepth(depth: number, place: Place): void {
  if (depth > MAX_DEPTH) throw new OverLimit(`blocks nest deeper than the limit of ${MAX_DEPTH}`, place);
}

/** The lines that `{block}` or `{blocks.NAME}` stands for; null for any other word. */
function handedBlock({ text }: Word, { call }: Scope): readonly Line[] | null {
  if (call === null || !text.startsWith("{block")) return null;
  if (text === "{block}") return call.block;
  const key = /^\{blocks\.([^{}]*)\}$/.exec(text)?.[1];
  if (key === undefined) return null;
  const line = call.block.findLast(({ name }) => name.text === key);
  if (line === undefined) return [];
  const [name, ...args] = line.args;
  return name === undefined ? line.block ?? [] : [{ name, args, block: line.block }];
}
