import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";
import { ROOT } from "../support/mod.ts";

await oniguruma.loadWASM(readFileSync(join(ROOT, "node_modules/vscode-oniguruma/release/onig.wasm")));
const registry = new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: () => Promise.resolve(JSON.parse(readFileSync(join(ROOT, "grammar/caddyfile.tmLanguage.json"), "utf8"))),
});
const grammar = (await registry.loadGrammar("source.caddyfile"))!;

/** Each coloured piece as "text=scope", by the last part of its innermost scope's name. */
function colours(text: string) {
  const pieces: string[] = [];
  let stack = textmate.INITIAL;
  for (const line of text.split("\n")) {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, stack);
    stack = ruleStack;
    for (const { startIndex, endIndex, scopes } of tokens) {
      const scope = scopes.at(-1)!;
      const piece = line.slice(startIndex, endIndex).trim();
      if (piece && !/^(source|meta|punctuation)/.test(scope)) pieces.push(`${piece}=${scope.split(".").at(-2)}`);
    }
  }
  assert.equal(stack.depth, 1, "a rule is left open");
  return pieces;
}

Deno.test("addresses, snippets, directives and matchers each get their scope", () => {
  const text = "(log) {\n\tlog\n}\na.test, :{$PORT:80} { # site\n\timport log\n\t@m path /a\n\trespond @m {uri} 200\n}";
  assert.deepEqual(colours(text), [
    ...["(log)=snippet", "log=directive", "a.test=address", ":=address", "{$PORT:80}=environment"],
    ...["# site=number-sign", "import=import", "@m=matcher", "respond=directive", "@m=matcher"],
    ...["{uri}=placeholder", "200=numeric"],
  ]);
});

Deno.test("a # or a quote inside a word, and a brace inside quotes, are plain text", () => {
  assert.deepEqual(colours('localhost\nredir /a#b six"inches"#c\nrespond "} \\" # {" `"`'), [
    ...["localhost=address", "redir=directive", "respond=directive", '"=double', "}=double", '\\"=escape'],
    ...["# {=double", '"=double', "`=other", '"=other', "`=other"],
  ]);
});

Deno.test("a heredoc ends at its marker, and a continued line holds arguments", () => {
  assert.deepEqual(colours(':80 {\n\trespond <<END\n\t\t} # "\n\t\tEND 201\n\theader a \\\n\t\tb\n\tabort\n}'), [
    ...[":80=address", "respond=directive", "<<END=heredoc", '} # "=heredoc', "END=heredoc", "201=numeric"],
    ...["header=directive", "\\=continuation", "abort=directive"],
  ]);
});
