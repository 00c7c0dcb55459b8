import type { Location } from "vscode-languageserver";
import type { Cursor } from "./cursor.ts";
import { type Definition, importedFiles, locationOf, matchersAt, namedRoutes, snippets } from "./names.ts";
import type { Project } from "./workspace.ts";

/** The snippet, named route or named matcher that the word under the cursor refers to. */
export function referent(cursor: Cursor, project: Project): Definition | undefined {
  const { word, before } = cursor;
  if (word === null) return undefined;
  if (before.length === 1 && before[0]!.text === "import") return snippets(project).get(word.text);
  if (word.text.startsWith("@")) return matchersAt(cursor, project).get(word.text);
  return before[0]?.text === "invoke" ? namedRoutes(project).get(word.text) : undefined;
}

export function definitionsAt(cursor: Cursor, project: Project): Location[] {
  const found = referent(cursor, project);
  if (found !== undefined) return [locationOf(found)];
  const { file, word, before } = cursor;
  if (word === null || before.length !== 1 || before[0]!.text !== "import") return [];
  return importedFiles(file, word.text, project).map((part) => part.location({ start: 0, end: 0 }));
}
