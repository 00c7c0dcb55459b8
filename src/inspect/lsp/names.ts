// Finds where a config defines its snippets, named routes and named matchers, for completion and go-to-definition.

import { dirname, resolve } from "node:path";
import type { Location } from "vscode-languageserver";
import type { Entry } from "../../../grammar/ast.ts";
import { snippetName } from "../../../grammar/layout.ts";
import { glob, isGlob, isTooWild } from "../../config/read/glob.ts";
import type { Cursor } from "./cursor.ts";
import type { ParsedFile } from "./parsed_file.ts";
import type { Project } from "./workspace.ts";

export interface Definition {
  readonly file: ParsedFile;
  readonly entry: Entry;
}

export type Definitions = ReadonlyMap<string, Definition>;

function locationOf({ file, entry }: Definition): Location {
  return file.location(entry.words[0]!);
}

function topLevel(project: Project, nameOf: (entry: Entry) => string | undefined): Definitions {
  const found = new Map<string, Definition>();
  for (const file of project.files.values()) {
    for (const entry of file.entries) {
      const name = nameOf(entry);
      if (name !== undefined && !found.has(name)) found.set(name, { file, entry });
    }
  }
  return found;
}

export function snippets(project: Project): Definitions {
  return topLevel(project, snippetName);
}

export function namedRoutes(project: Project): Definitions {
  return topLevel(project, ({ words }) => /^&\((.*)\)$/.exec(words[0]?.text ?? "")?.[1]);
}

/** The named matchers of the blocks around the cursor, with those that their imports bring. The nearest wins. */
export function matchersAt({ file, blocks }: Cursor, project: Project): Definitions {
  const known = snippets(project);
  const found = new Map<string, Definition>();
  const visited = new Set<readonly Entry[]>();
  const collect = (file: ParsedFile, entries: readonly Entry[]): void => {
    if (visited.has(entries) || visited.size > 1000) return;
    visited.add(entries);
    for (const entry of entries) {
      const [name = "", target = ""] = entry.words.slice(0, 2).map(({ text }) => text);
      if (name.startsWith("@") && !found.has(name)) found.set(name, { file, entry });
      if (name !== "import") continue;
      const snippet = known.get(target);
      if (snippet !== undefined) collect(snippet.file, snippet.entry.block?.entries ?? []);
      else for (const part of importedFiles(file, target, project)) collect(part, part.entries);
    }
  };
  for (const entries of blocks) collect(file, entries);
  return found;
}

/** The files of the config that an import's path or pattern names. */
function importedFiles(importer: ParsedFile, pattern: string, project: Project): ParsedFile[] {
  const folder = dirname(importer.name);
  try {
    const paths = isGlob(pattern) && !isTooWild(pattern) ? glob(folder, pattern) : [pattern];
    return paths.flatMap((path) => project.files.get(resolve(folder, path)) ?? []);
  } catch {
    // The loader reports a folder that cannot be read.
    return [];
  }
}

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
