// Quotes lines of a config, with their file and line number, for reports.

import { Lines } from "../../../grammar/lines.ts";
import type { Place } from "../../config/document.ts";

export interface QuotedLine {
  /** FILE:LINE. */
  readonly at: string;
  /** From the place to the end of its line, without a "{" there. */
  readonly text: string;
}

/** Quotes lines of a config's files. */
export class Quoter {
  private readonly indexes = new Map<string, Lines>();

  constructor(private readonly sources: ReadonlyMap<string, string>) {}

  static where({ file, line }: Place): string {
    return `${file}:${line}`;
  }

  quote(place: Place): QuotedLine {
    const lines = this.indexes.get(place.file) ?? new Lines(this.sources.get(place.file) ?? "");
    this.indexes.set(place.file, lines);
    const text = lines.content(place.line).slice(place.column - 1).trim().replace(/\s\{$/, "").replaceAll("\t", " ");
    return { at: Quoter.where(place), text };
  }
}
