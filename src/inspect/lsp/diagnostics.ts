// Turns the loader's errors and warnings into an editor's diagnostics.

import process from "node:process";
import {
  type CodeAction,
  type Diagnostic as Marker,
  DiagnosticSeverity,
  type Location,
  type Range,
} from "vscode-languageserver";
import type { Diagnostic, Place } from "../../config/document.ts";
import type { ParsedFile } from "./parsed_file.ts";
import type { Project, Workspace } from "./workspace.ts";

const MAX_PER_FILE = 1000;

/** By URI, for each open file and each other file of its config that has any. */
export async function markersOf(workspace: Workspace): Promise<Map<string, Marker[]>> {
  const markers = new Map<string, Marker[]>(workspace.openFiles.map((file) => [file.uri, []]));
  const seen = new Set<string>();
  const add = ({ uri, range }: Location, marker: Omit<Marker, "range">): void => {
    const key = `${uri} ${range.start.line} ${range.start.character} ${marker.message}`;
    const list = markers.get(uri) ?? [];
    if (!seen.has(key) && list.length < MAX_PER_FILE) list.push({ ...marker, range });
    seen.add(key);
    markers.set(uri, list);
  };
  for (const project of new Set(workspace.openFiles.map((file) => workspace.projectOf(file)))) {
    for (const { kind, message, mend, place } of await project.advice()) {
      add(locate(place, project), {
        source: "fairway",
        code: kind,
        severity: DiagnosticSeverity.Information,
        message: `${message}\n${mend}`,
      });
    }
    for (const diagnostic of project.diagnostics) {
      const { place } = diagnostic;
      const uri = project.files.get(place.file)?.uri;
      if (uri === undefined || markers.get(uri)?.length === MAX_PER_FILE) continue;
      const chain: Place[] = [];
      for (let link = place.via; link !== null; link = link.via) chain.push(link);
      const marker = markerOf(diagnostic, project);
      const relatedInformation = chain.map((link) => ({ location: locate(link, project), message: "imported here" }));
      add(locate(place, project), chain.length > 0 ? { ...marker, relatedInformation } : marker);

      // A mistake in a file that is not on the screen shows on the import that leads to it.
      const shown = workspace.file(place.file) ? undefined : chain.find(({ file }) => workspace.file(file));
      if (shown === undefined) continue;
      const origin = [{ location: locate(place, project), message: diagnostic.message }];
      const message = `in ${place.file}:${place.line}: ${marker.message}`;
      add(locate(shown, project), { ...marker, message, relatedInformation: origin });
    }
  }
  return markers;
}

/** For the advice on these lines: its mended line, and the comment that silences it. */
export async function quickFixes(file: ParsedFile, project: Project, { start, end }: Range): Promise<CodeAction[]> {
  const near = (await project.advice()).filter(({ place }) =>
    place.file === file.name && place.line > start.line && place.line <= end.line + 1
  );
  return near.flatMap(({ kind, mended, text, place }) => {
    const { uri, range } = locate(place, project);
    const indent = file.lines.content(place.line).slice(0, place.column - 1);
    const action = (title: string, newText: string, replaced = range): CodeAction => ({
      title,
      kind: "quickfix",
      edit: { changes: { [uri]: [{ range: replaced, newText }] } },
    });
    const silence = action(`Silence ${kind} on this line`, `${text} # ${kind}`);
    if (mended === null) return [silence];
    const wholeLine = { start: { line: place.line - 1, character: 0 }, end: { line: place.line, character: 0 } };
    const mend = mended === ""
      ? action("Delete the line", "", wholeLine)
      : action(`Write: ${mended.replace(/\s*\n\s*/g, " … ")}`, mended.replaceAll("\n", `\n${indent}`));
    return [{ ...mend, isPreferred: true }, silence];
  });
}

function locate({ file, line, column, length }: Place, project: Project): Location {
  const start = { line: line - 1, character: column - 1 };
  return {
    uri: project.files.get(file)!.uri,
    range: { start, end: { ...start, character: start.character + length } },
  };
}

function markerOf({ severity, message, hint, place }: Diagnostic, project: Project): Omit<Marker, "range"> {
  const text = hint === undefined ? message : `${message}\n${hint}`;
  const line = project.files.get(place.file)!.lines.content(place.line);
  const unset = [...line.matchAll(/\{(?:\$|env\.)(\w+)\}/g)].some(([, name]) => process.env[name!] === undefined);
  // The line may be right where the variable is set, but no value can fix a directive's name.
  if (unset && !message.startsWith("unknown directive")) {
    const note = "the server may have variables that the editor lacks";
    return { source: "fairway", severity: DiagnosticSeverity.Information, message: `${text}\n(${note})` };
  }
  const level = severity === "error" ? DiagnosticSeverity.Error : DiagnosticSeverity.Warning;
  return { source: "fairway", severity: level, message: text };
}
