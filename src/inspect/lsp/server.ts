// The language server: connects an editor's requests to completion, hover, diagnostics and formatting.

import process from "node:process";
import { TextDocument } from "vscode-languageserver-textdocument";
import {
  createConnection,
  type ServerCapabilities,
  type TextDocumentIdentifier,
  type TextDocumentPositionParams,
  TextDocuments,
  TextDocumentSyncKind,
  type TextEdit,
} from "vscode-languageserver/node";
import { formatFile } from "../../config/read/format_file.ts";
import { completionsAt } from "./completion.ts";
import { type Cursor, cursorAt } from "./cursor.ts";
import { markersOf, quickFixes } from "./diagnostics.ts";
import { hoverAt } from "./hover.ts";
import { definitionsAt } from "./names.ts";
import { outlineOf } from "./outline.ts";
import { nameOf, ParsedFile } from "./parsed_file.ts";
import { type Project, Workspace } from "./workspace.ts";

/** Keystrokes that come faster than this share one check. */
const PAUSE_MS = 50;

const CAPABILITIES: ServerCapabilities = {
  textDocumentSync: { openClose: true, change: TextDocumentSyncKind.Incremental, save: true },
  completionProvider: { triggerCharacters: ["{", "@"] },
  hoverProvider: true,
  codeActionProvider: { codeActionKinds: ["quickfix"] },
  definitionProvider: true,
  documentSymbolProvider: true,
  documentFormattingProvider: true,
};

/** Speaks the Language Server Protocol on standard input and output. It never returns: the client ends the process. */
export function serveLanguage(): Promise<never> {
  const connection = createConnection(process.stdin, process.stdout);
  const documents = new TextDocuments(TextDocument);
  const workspace = new Workspace();
  let marked: string[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;

  async function publish(): Promise<void> {
    const markers = await markersOf(workspace);
    for (const uri of new Set([...marked, ...markers.keys()])) {
      void connection.sendDiagnostics({
        uri,
        version: documents.get(uri)?.version,
        diagnostics: markers.get(uri) ?? [],
      });
    }
    marked = [...markers.keys()];
  }

  function checkSoon(): void {
    workspace.forget();
    clearTimeout(timer);
    timer = setTimeout(async () => {
      try {
        await publish();
      } catch (error) {
        connection.console.error(`cannot check the config: ${(error as Error).stack}`);
      }
    }, PAUSE_MS);
  }

  function inFile<T>({ uri }: TextDocumentIdentifier, answer: (file: ParsedFile) => T): T | null {
    const file = workspace.file(nameOf(uri));
    return file === undefined ? null : answer(file);
  }

  function at<T>(request: TextDocumentPositionParams, answer: (cursor: Cursor, project: Project) => T): T | null {
    return inFile(request.textDocument, (file) => {
      const project = workspace.projectOf(file);
      return answer(cursorAt(file, file.offsetAt(request.position), project), project);
    });
  }

  documents.onDidChangeContent(({ document }) => {
    workspace.open(new ParsedFile(document.uri, document.getText()));
    checkSoon();
  });
  documents.onDidClose(({ document }) => {
    workspace.close(nameOf(document.uri));
    checkSoon();
  });
  documents.onDidSave(checkSoon);
  connection.onDidChangeWatchedFiles(checkSoon);
  connection.onInitialize(() => ({ capabilities: CAPABILITIES, serverInfo: { name: "fairway" } }));
  connection.onCompletion((request) =>
    at(request, (cursor, project) => completionsAt(cursor, project, request.context?.triggerCharacter !== undefined))
  );
  connection.onHover((request) => at(request, hoverAt));
  connection.onCodeAction(({ textDocument, range }) =>
    inFile(textDocument, (file) => quickFixes(file, workspace.projectOf(file), range))
  );
  connection.onDefinition((request) => at(request, definitionsAt));
  connection.onDocumentSymbol(({ textDocument }) => inFile(textDocument, outlineOf));
  connection.onDocumentFormatting(({ textDocument }) => inFile(textDocument, formattingEdits));
  documents.listen(connection);
  connection.listen();
  return new Promise(() => {});
}

/** None for a file that cannot be formatted: its diagnostics say why. */
function formattingEdits(file: ParsedFile): TextEdit[] {
  const before = file.lines.text;
  const { text } = formatFile(file.name, before);
  return text === null || text === before
    ? []
    : [{ range: file.range({ start: 0, end: before.length }), newText: text }];
}
