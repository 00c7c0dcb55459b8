// Reads a Caddyfile and its imports into a document.

import { resolve } from "node:path";
import type { Mode } from "../../../grammar/ast.ts";
import type { Diagnostic, Document } from "../document.ts";
import { ImportExpander } from "./expand.ts";
import { ImportedFiles, type ReadFile } from "./imported_files.ts";
import { Budget, OverLimit } from "./limits.ts";
import { withoutOrphans } from "./orphans.ts";
import { type Reading, Source, type Typo } from "./source.ts";
import { TopLevel } from "./top_level.ts";

export interface ReadOptions {
  readonly env: (name: string) => string | undefined;
  /** Asked before the disk is, so that an editor's unsaved text counts. */
  readonly readFile?: ReadFile;
  /** `intended` by default. */
  readonly mode?: Mode;
}

export interface ReadResult {
  readonly document: Document;
  readonly diagnostics: Diagnostic[];
  /** The text of each `Place.file`, for excerpts. */
  readonly sources: ReadonlyMap<string, string>;
  /** The structure is in doubt, so further errors about the document would only follow from these. */
  readonly broken: boolean;
  readonly typos: readonly Typo[];
}

/** Decodes and parses a Caddyfile, and pastes in its variables and imports. `name` is its path, or "-" or "<stdin>". */
export function readDocument(
  { name, content }: { readonly name: string; readonly content: Uint8Array | string },
  options: ReadOptions,
): ReadResult {
  const reading: Reading = {
    env: options.env,
    budget: new Budget(),
    sources: new Map(),
    diagnostics: [],
    broken: false,
    mode: options.mode ?? "intended",
    typos: [],
  };
  const files = new ImportedFiles(reading, options.readFile);
  const expander = new ImportExpander(reading, files);
  const top = new TopLevel(expander);
  let document: Document = { globals: [], sites: [], namedRoutes: [], files: [] };
  try {
    const source = new Source(name, resolve(name), content, null, reading);
    if (name !== "-" && name !== "<stdin>") files.byPath.set(source.path, source);
    // An editor or a deployment may be halfway through writing it, and a reload would then drop every site.
    if (!reading.broken && reading.sources.get(name)!.trim() === "") {
      reading.diagnostics.push({
        // Caddy runs a file of blanks.
        severity: content.length === 0 ? "error" : "warning",
        message: `${name} is empty`,
        place: source.place({ start: 0, end: 0 }, null),
        hint: 'start with a site, such as ":8080 {"',
      });
    }
    const syntaxErrors = reading.broken ? reading.diagnostics.length : Infinity;
    top.read({ name, source, entries: source.entries, call: null, outer: null });
    top.finish();
    expander.reportUnknownImports();
    reading.diagnostics.splice(syntaxErrors);
    document = { globals: top.globals, sites: top.sites, namedRoutes: top.namedRoutes, files: [] };
    if (expander.losses > 0) document = withoutOrphans(document);
  } catch (error) {
    if (!(error instanceof OverLimit)) throw error;
    reading.diagnostics.unshift({ severity: "error", message: error.message, place: error.place });
    reading.broken = true;
  }
  const { diagnostics, sources, broken, typos } = reading;
  return { document: { ...document, files: [...files.byPath.keys()] }, diagnostics, sources, broken, typos };
}
