// Works out which block, line and word the cursor is in, and what may be written there.

import type { Entry, Token } from "../../../grammar/ast.ts";
import { snippetName } from "../../../grammar/layout.ts";
import { skipBlanks } from "../../../grammar/tokens.ts";
import type { Word } from "../../config/document.ts";
import { allEntries, type ParsedFile } from "./parsed_file.ts";
import { OPTIONS, readPartialLine, ROUTES, SITE, type Terms, termsAfter, TOP } from "./terms.ts";
import type { Project } from "./workspace.ts";

/** What stands around an offset of a file. */
export interface Cursor {
  readonly file: ParsedFile;
  readonly offset: number;
  /** The entries of each block that holds it, the innermost first and the file's last. */
  readonly blocks: readonly (readonly Entry[])[];
  /** What a line of the innermost block may be. */
  readonly terms: Terms;
  /** The words of its line that end before it, and the word that it touches. */
  readonly before: readonly Token[];
  readonly word: Token | null;
  readonly inComment: boolean;
}

export function cursorAt(file: ParsedFile, offset: number, project: Project, hops: number = 0): Cursor {
  const blocks = [file.entries];
  let terms = topTerms(file, offset, project, hops);
  for (;;) {
    const holder = blocks[0]!.find(({ block }) => block && block.open.end <= offset && offset <= block.close.start);
    // A "{" that was just typed may be the start of a placeholder.
    if (holder === undefined || offset === holder.block!.open.end) break;
    const head = holder.words.length > 0 ? holder : headOf(holder, blocks[0]!);
    terms = terms === TOP
      ? termsOfTopBlock(head, project, hops)
      : termsAfter(readPartialLine(terms, head.words.map(asWord)));
    blocks.unshift(holder.block!.entries);
  }
  const { text } = file.lines;
  const entry = blocks[0]!.findLast(({ start }) => start <= offset);
  const words = entry?.words ?? [];
  const gap = words.length === 0 ? "\n" : text.slice(words.at(-1)!.end, offset).replace(/\\[^\S\n]*\n/g, "");
  const line = gap.includes("\n") ? [] : words;
  const word = line.find(({ start, end }) => start <= offset && offset <= end) ?? null;
  const from = Math.max(file.lines.start(file.lines.lineAt(offset)), line.at(-1)?.end ?? 0);
  const inComment = word === null && text.slice(skipBlanks(text, from), offset).includes("#");
  return { file, offset, blocks, terms, before: line.filter(({ end }) => end < offset), word, inComment };
}

export function asWord({ text, raw, quoted }: Token): Word {
  return { text, raw, quoted, place: { file: "", line: 1, column: 1, length: raw.length, via: null } };
}

/** A `{` on its own line opens the block of the line above. */
function headOf(nameless: Entry, siblings: readonly Entry[]): Entry {
  const above = siblings.slice(0, siblings.indexOf(nameless)).findLast(({ words, block }) => words.length > 0 || block);
  return above === undefined || above.block !== null || above.words[0]!.text === "import" ? nameless : above;
}

/** The top level holds directives too: after an address without braces, and in a file that a site imports. */
function topTerms(file: ParsedFile, offset: number, project: Project, hops: number): Terms {
  const [main] = project.files.values();
  const base = file.name.slice(file.name.lastIndexOf("/") + 1);
  const asPart = main === file
    ? null
    : termsAtImport((name) => name === base || name.endsWith(`/${base}`), project, hops);
  if (asPart !== null && asPart !== TOP) return asPart;
  const written = file.entries.filter(({ words, block }) => words.length > 0 || block !== null);
  const first = written[0]?.words[0]?.text ?? "";
  if (SITE.named.has(first) || first.startsWith("@")) return SITE;
  const braceless = written.some(({ words, block, end }, index) => {
    if (block !== null || file.lines.lineAt(end) >= file.lines.lineAt(offset)) return false;
    return words[0]!.text !== "import" && !words.at(-1)!.text.endsWith(",") && written[index + 1]?.words.length !== 0 &&
      !(words[0]!.text.startsWith("{$") && written.some((other) => other.block && other.words[0]?.text.match(/[.:]/)));
  });
  return braceless ? SITE : TOP;
}

function termsOfTopBlock(head: Entry, project: Project, hops: number): Terms {
  if (head.words.length === 0) return OPTIONS;
  if (head.words[0]!.text.startsWith("&(")) return ROUTES;
  const snippet = snippetName(head);
  return snippet === undefined ? SITE : termsAtImport((name) => name === snippet, project, hops) ?? SITE;
}

/** A snippet or a part holds what belongs where it is first imported. `hops` ends the search in a cycle. */
function termsAtImport(names: (name: string) => boolean, project: Project, hops: number): Terms | null {
  if (hops > 4) return null;
  for (const file of project.files.values()) {
    const use = allEntries(file.entries).find(({ words }) =>
      words[0]?.text === "import" && names(words[1]?.text ?? "")
    );
    if (use !== undefined) return cursorAt(file, use.start, project, hops + 1).terms;
  }
  return null;
}
