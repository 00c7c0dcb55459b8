// Turns the loader's errors and warnings into an editor's diagnostics.

import process from "node:process";
import { type Diagnostic as Marker, DiagnosticSeverity, type Location } from "vscode-languageserver";
import type { Diagnostic, Place } from "../../config/document.ts";
import type { Project, Workspace } from "./workspace.ts";

const MAX_PER_FILE = 1000;

/** By URI, for each open file and each other file of its config that has any. */
export function markersOf(workspace: Workspace): Map<string, Marker[]> {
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
