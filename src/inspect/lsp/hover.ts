// Gives the help that an editor shows for the word under the pointer.

import type { Hover } from "vscode-languageserver";
import type { Span } from "../../../grammar/ast.ts";
import { findDefinition } from "../../graph/placeholders/catalogue.ts";
import { asWord, type Cursor } from "./cursor.ts";
import { referent } from "./names.ts";
import { helpOf, IMPORT_HELP, readPartialLine } from "./terms.ts";
import type { Project } from "./workspace.ts";

const MAX_PREVIEW_LINES = 20;

export function hoverAt(cursor: Cursor, project: Project): Hover | null {
  const { file, word, before, offset, terms } = cursor;
  if (word === null) return null;
  const show = (value: string, span: Span = word): Hover => ({
    contents: { kind: "markdown", value },
    range: file.range(span),
  });

  for (const { 0: written, 1: name, index } of word.raw.matchAll(/\{([^{}\s]+)\}/g)) {
    const span = { start: word.start + index, end: word.start + index + written.length };
    if (offset < span.start || offset >= span.end) continue;
    if (name!.startsWith("$")) return show("An environment variable, pasted in before the file is parsed.", span);
    const definition = findDefinition(name!);
    if (definition !== undefined) return show(`\`{${definition.name}}\`\n\n${definition.help}`, span);
  }

  const found = referent(cursor, project);
  if (found !== undefined) {
    const { lines } = found.file;
    const source = lines.text.slice(lines.start(lines.lineAt(found.entry.start)), found.entry.end).split("\n");
    const shown = source.length > MAX_PREVIEW_LINES ? [...source.slice(0, MAX_PREVIEW_LINES), "…"] : source;
    return show(`\`\`\`\`caddyfile\n${shown.join("\n")}\n\`\`\`\``);
  }

  if (before.length === 0 && word.text === "import") return show(IMPORT_HELP);
  const { term, words, forms } = readPartialLine(terms, [...before, word].map(asWord));
  const isKeyword = forms.some(({ args }) => Object.values(args).some(({ keyword }) => keyword === word.text));
  return term !== null && (words.length === 1 || isKeyword) ? show(helpOf(term)) : null;
}
