// Drives the language server as an editor does.

import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { pathToFileURL } from "node:url";
import * as lsp from "vscode-languageserver-protocol/node";
import { fairwayCommand, type Files, type Front, TempFolder, within } from "../support/mod.ts";

/** `fairway lsp` in a folder of its own, as an editor drives it. */
export async function startEditor(files: Files = {}, front?: Front) {
  const folder = new TempFolder(files);
  const [command, ...args] = await fairwayCommand(front);
  const child = spawn(command!, [...args, "lsp", "--stdio"], { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "close");
  const connection = lsp.createProtocolConnection(child.stdout, child.stdin);
  const published = new EventEmitter();
  connection.onNotification(lsp.PublishDiagnosticsNotification.type, (note) => void published.emit(note.uri, note));
  connection.listen();
  await connection.sendRequest(lsp.InitializeRequest.type, { processId: null, rootUri: null, capabilities: {} });
  await connection.sendNotification(lsp.InitializedNotification.type, {});

  const versions = new Map<string, number>();
  const uriOf = (name: string) => name.includes(":") ? name : pathToFileURL(folder.join(name)).href;

  /** Sets a buffer's text, in which "‸" marks the cursor. */
  async function type(marked: string, name = "Caddyfile") {
    const [uri, text] = [uriOf(name), marked.replace("‸", "")];
    const version = (versions.get(uri) ?? 0) + 1;
    versions.set(uri, version);
    if (version === 1) {
      const textDocument = { uri, version, text, languageId: "caddyfile" };
      await connection.sendNotification(lsp.DidOpenTextDocumentNotification.type, { textDocument });
    } else {
      const change = { textDocument: { uri, version }, contentChanges: [{ text }] };
      await connection.sendNotification(lsp.DidChangeTextDocumentNotification.type, change);
    }
    const lines = marked.split("‸")[0]!.split("\n");
    return { textDocument: { uri }, position: { line: lines.length - 1, character: lines.at(-1)!.length } };
  }

  /** Types, and gives what is then published for `about`. */
  function check(text: string, name = "Caddyfile", about = name) {
    const wanted = about === name ? (versions.get(uriOf(name)) ?? 0) + 1 : undefined;
    const next = new Promise<lsp.Diagnostic[]>((resolve) => {
      published.on(
        uriOf(about),
        (note) => (wanted === undefined || note.version === wanted) && resolve(note.diagnostics),
      );
    });
    return type(text, name).then(() => within("diagnostics", next));
  }

  return {
    connection,
    uriOf,
    type,
    check,
    async [Symbol.asyncDispose]() {
      await connection.sendRequest(lsp.ShutdownRequest.type);
      await connection.sendNotification(lsp.ExitNotification.type);
      const [code] = await within("the server's exit", exited);
      connection.dispose();
      folder[Symbol.dispose]();
      if (code !== 0) throw new Error(`the server exited with ${code}`);
    },
  };
}
