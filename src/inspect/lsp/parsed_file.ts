// Holds a file's text and syntax tree, and converts between offsets and editor positions.

import { fileURLToPath, pathToFileURL } from "node:url";
import type { Location, Position, Range } from "vscode-languageserver";
import type { Entry, Span } from "../../../grammar/ast.ts";
import { Lines } from "../../../grammar/lines.ts";
import { parse } from "../../../grammar/parser.ts";

/** A file as the editor shows it, with its variables and imports left alone. */
export class ParsedFile {
  readonly lines: Lines;
  #entries: readonly Entry[] | undefined;

  constructor(readonly uri: string, text: string) {
    this.lines = new Lines(text.replace(/\r\n?/g, "\n"));
  }

  /** What the loader calls it. A buffer that was never saved has only its URI. */
  get name(): string {
    return nameOf(this.uri);
  }

  get entries(): readonly Entry[] {
    return this.#entries ??= parse(this.lines.text).entries;
  }

  offsetAt({ line, character }: Position): number {
    return Math.min(this.lines.start(line + 1) + character, this.lines.end(line + 1));
  }

  positionAt(offset: number): Position {
    const line = this.lines.lineAt(offset);
    return { line: line - 1, character: offset - this.lines.start(line) };
  }

  range({ start, end }: Span): Range {
    return { start: this.positionAt(start), end: this.positionAt(end) };
  }

  location(span: Span): Location {
    return { uri: this.uri, range: this.range(span) };
  }
}

export function nameOf(uri: string): string {
  try {
    return fileURLToPath(uri);
  } catch {
    return uri;
  }
}

export function uriOf(path: string): string {
  return pathToFileURL(path).href;
}

/** Every entry, at any depth. */
export function allEntries(entries: readonly Entry[]): Entry[] {
  return entries.flatMap((entry) => [entry, ...allEntries(entry.block?.entries ?? [])]);
}
