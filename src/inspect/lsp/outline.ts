// Builds the outline of a file that an editor shows.

import { type DocumentSymbol, SymbolKind } from "vscode-languageserver";
import type { Entry } from "../../../grammar/ast.ts";
import type { ParsedFile } from "./parsed_file.ts";

/** Sites, snippets and named routes, each with its lines. */
export function outlineOf(file: ParsedFile): DocumentSymbol[] {
  return symbols(file, withWholeHeads(file.entries), true);
}

/** A site's addresses may go on after a comma, and its `{` may be on the next line. */
function withWholeHeads(entries: readonly Entry[]): Entry[] {
  const joined: Entry[] = [];
  for (const entry of entries) {
    if (entry.words.length === 0 && entry.block === null) continue;
    const last = joined.at(-1);
    const open = last !== undefined && last.block === null && last.words[0]!.text !== "import";
    if (open && (last.words.at(-1)!.text.endsWith(",") || entry.words.length === 0)) {
      joined[joined.length - 1] = { ...entry, start: last.start, words: [...last.words, ...entry.words] };
    } else joined.push(entry);
  }
  return joined;
}

function symbols(file: ParsedFile, entries: readonly Entry[], top: boolean): DocumentSymbol[] {
  return entries.flatMap((entry) => {
    const { words, block } = entry;
    const first = words[0] ?? block?.open;
    if (first === undefined) return [];
    const texts = words.slice(0, 20).map(({ raw }) => raw.split("\n", 1)[0]!);
    const named = top && block !== null ? texts.length : block !== null && !texts[0]?.startsWith("@") ? 2 : 1;
    return {
      name: texts.slice(0, named).join(" ") || (top ? "global options" : "{"),
      detail: texts.slice(named).join(" "),
      kind: kindOf(texts[0] ?? "", top && block !== null),
      range: file.range(entry),
      selectionRange: file.range(first),
      children: symbols(file, block?.entries ?? [], false),
    };
  });
}

function kindOf(name: string, topBlock: boolean): SymbolKind {
  if (name.startsWith("@")) return SymbolKind.Variable;
  if (!topBlock) return SymbolKind.Property;
  return name === "" ? SymbolKind.Namespace : /^&?\(/.test(name) ? SymbolKind.Function : SymbolKind.Class;
}
