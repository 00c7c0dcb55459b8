// Tests the language server through a real protocol client.

import assert from "node:assert/strict";
import fc from "fast-check";
import * as lsp from "vscode-languageserver-protocol/node";
import { soup } from "../grammar/texts.ts";
import { checkProperty, testOnFronts } from "../support/mod.ts";
import { startEditor } from "./lsp_client.ts";

testOnFronts("diagnostics come and go while typing", async (front) => {
  await using editor = await startEditor({}, front);
  for (const name of ["Caddyfile", "untitled:one"]) {
    const [first, ...rest] = await editor.check(":80 {\r\n\treverse_prxy a:1\r\n}\r\n", name);
    assert.deepEqual(rest, []);
    assert.deepEqual(first!.range, { start: { line: 1, character: 1 }, end: { line: 1, character: 13 } });
    assert.match(String(first!.message), /did you mean "reverse_proxy"/);
    assert.deepEqual(await editor.check(":80 {\n\tabort\n}\n", name), []);
  }
});

Deno.test("an imported file is checked where it is imported, with its unsaved text", async () => {
  const main = "(shared) {\n\t@m path /a\n}\n:80 {\n\timport shared\n\timport parts/*\n}\n";
  await using editor = await startEditor({ "Caddyfile": main, "parts/a": "abrot\n" });
  const [onImport] = await editor.check(main);
  assert.equal(onImport!.range.start.line, 5);
  assert.equal(onImport!.relatedInformation![0]!.location.uri, editor.uriOf("parts/a"));
  assert.deepEqual(await editor.check("abort @m\n", "parts/a"), []);
  assert.equal((await editor.check("abort @other\n", "parts/a")).length, 1);
});

Deno.test("a variable that the editor lacks is no error, and hides none", async () => {
  await using editor = await startEditor();
  const found = await editor.check("{$NO_SUCH_HOST} {\n\tredir {$NO_SUCH_TARGET}\n\tabrot\n}\n");
  assert.deepEqual(found.map(({ range, severity }) => [range.start.line, severity]), [
    [1, lsp.DiagnosticSeverity.Information],
    [1, lsp.DiagnosticSeverity.Information],
    [2, lsp.DiagnosticSeverity.Error],
  ]);
});

/** The text, what must be offered, and what must not. Most of these do not parse yet. */
const COMPLETIONS: [string, string[], string[]][] = [
  [":80 {\n\trev‸", ["reverse_proxy", "tls", "import"], ["push", "admin"]],
  [":80 {\n\t‸", ["respond"], []],
  [":80\n‸", ["respond"], []],
  [":80\n{\n\t‸\n}", ["respond"], ["http_port"]],
  ["{\n\t‸\n}", ["http_port", "admin"], ["respond"]],
  [":80 {\n\thandle {\n\t\t‸\n\t}\n}", ["respond"], ["tls"]],
  [":80 {\n\treverse_proxy /a/* b:1 {\n\t\t‸\n", ["lb_policy", "header_up"], ["respond"]],
  [":80 {\n\treverse_proxy b:1 {\n\t\ttransport http {\n\t\t\tkeep‸\n", ["keepalive"], ["lb_policy"]],
  [":80 {\n\treverse_proxy b:1 {\n\t\tlb_policy ‸\n", ["round_robin"], ["respond"]],
  [":80 {\n\turi /a ‸\n}", ["strip_prefix", "replace"], ["respond"]],
  [":80 {\n\t@m ‸\n}", ["path", "not"], ["respond"]],
  [":80 {\n\t@m {\n\t\tnot pa‸\n\t}\n}", ["path"], ["respond"]],
  [":80 {\n\t@a path /a\n\thandle {\n\t\t@b path /b\n\t}\n\trespond @‸\n}", ["@a"], ["@b"]],
  ["(s) {\n\t‸\n}\n:80 {\n\treverse_proxy a:1 {\n\t\timport s\n\t}\n}", ["header_up"], ["respond"]],
  ["(s) {\n}\n:80 {\n\timport ‸\n}", ["s"], ["respond"]],
  ["&(r) {\n}\n:80 {\n\tinvoke ‸\n}", ["r"], ["respond"]],
  [':80 {\n\trespond "at {ur‸', ["uri", "http.request.uri", "header."], ["respond"]],
  [":80 {\n\trespond {‸\n}", ["uri"], ["respond"]],
  [":80 {\n\tabort # rev‸\n}", [], ["reverse_proxy", "@a"]],
  [":80 {\n\t# rev‸\n}", [], ["reverse_proxy"]],
];

Deno.test("completion offers what belongs at the cursor", async () => {
  await using editor = await startEditor();
  for (const [text, wanted, unwanted] of COMPLETIONS) {
    const items = await editor.connection.sendRequest(lsp.CompletionRequest.type, await editor.type(text));
    const labels = (items as lsp.CompletionItem[]).map(({ label }) => label);
    assert.deepEqual([...wanted, ...unwanted].filter((label) => labels.includes(label)), wanted, text);
  }
});

Deno.test("hover explains directives, subdirectives, matchers, placeholders and names", async () => {
  await using editor = await startEditor();
  const hovers: [string, RegExp][] = [
    ["ur‸i strip_prefix /a", /uri \[<matcher>\] strip_prefix </],
    ["request_body {\n\t\tmax_‸size 1MB", /max_size </],
    ["@m not meth‸od GET", /^method </m],
    ['respond "a {ho‸st}"', /http\.request\.host/],
    ["@m path /a\n\tabort @‸m", /@m path \/a/],
  ];
  for (const [line, expected] of hovers) {
    const hover = await editor.connection.sendRequest(lsp.HoverRequest.type, await editor.type(`:80 {\n\t${line}\n}`));
    assert.match((hover!.contents as lsp.MarkupContent).value, expected);
  }
  assert.equal(
    await editor.connection.sendRequest(lsp.HoverRequest.type, await editor.type(":80\nrespond ro‸ot")),
    null,
  );
});

Deno.test("definitions are found for snippets, files, matchers and named routes", async () => {
  await using editor = await startEditor({ "lib/a": "\n(s) {\n\t@far path /a\n}\n", "lib/b": "&(r) {\n}\n" });
  const definitions: [string, [string, number][]][] = [
    ["import ‸s", [["lib/a", 1]]],
    ["import lib/‸*", [["lib/a", 0], ["lib/b", 0]]],
    ["invoke r‸", [["lib/b", 0]]],
    ["import s\n\tabort @f‸ar", [["lib/a", 2]]],
    ["route {\n\t\tabort ‸@m\n\t}\n\t@m path /a", [["Caddyfile", 8]]],
  ];
  for (const [lines, expected] of definitions) {
    const cursor = await editor.type(`import lib/*\n:81 {\n\t@m path /other\n}\n:80 {\n\t${lines}\n`);
    const found = await editor.connection.sendRequest(lsp.DefinitionRequest.type, cursor) as lsp.Location[];
    assert.deepEqual(
      found.map(({ uri, range }) => [uri, range.start.line]),
      expected.map(([name, line]) => [editor.uriOf(name), line]),
    );
  }
});

Deno.test("the outline nests, and formatting replaces the text", async () => {
  await using editor = await startEditor();
  const { textDocument } = await editor.type("{\ndebug\n}\na.test,\nb.test {\nhandle /a {\nabort\n}\n}");
  const symbols = await editor.connection.sendRequest(lsp.DocumentSymbolRequest.type, { textDocument });
  const names = (all: lsp.DocumentSymbol[]): unknown[] =>
    all.flatMap(({ name, children }) => children!.length > 0 ? [name, names(children!)] : name);
  assert.deepEqual(names(symbols as lsp.DocumentSymbol[]), ["global options", ["debug"], "a.test, b.test", [
    "handle /a",
    ["abort"],
  ]]);

  await editor.type(":80 {\nabort\n}");
  const options = { tabSize: 4, insertSpaces: true };
  assert.deepEqual(await editor.connection.sendRequest(lsp.DocumentFormattingRequest.type, { textDocument, options }), [
    { range: { start: { line: 0, character: 0 }, end: { line: 2, character: 1 } }, newText: ":80 {\n\tabort\n}\n" },
  ]);
});

Deno.test("no request fails, whatever the text and wherever the cursor", async () => {
  await using editor = await startEditor();
  const methods = ["completion", "hover", "definition", "documentSymbol", "formatting"];
  await checkProperty(fc.asyncProperty(soup, soup, async (before, after) => {
    const cursor = await editor.type(`${before}‸${after}`);
    await assert.doesNotReject(
      Promise.all(methods.map((name) => editor.connection.sendRequest(`textDocument/${name}`, cursor))),
    );
  }));
});

Deno.test("advice shows in the editor, and its quick fix mends the line", async () => {
  await using editor = await startEditor();
  const [marker] = await editor.check("example.com {\n\treverse_proxy / app:1 # the app\n}\n");
  assert.equal(marker!.code, "exact-path");
  const uri = editor.uriOf("Caddyfile");
  const [fix] = await editor.connection.sendRequest("textDocument/codeAction", {
    textDocument: { uri },
    range: marker!.range,
    context: { diagnostics: [marker] },
  });
  assert.deepEqual(fix.edit.changes[uri], [{
    range: { start: { line: 1, character: 1 }, end: { line: 1, character: 22 } },
    newText: "reverse_proxy app:1",
  }]);
});
