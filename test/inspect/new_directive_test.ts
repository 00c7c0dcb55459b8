// Two directives that no tool has heard of. Adding them to the registry is the only edit.

import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { text } from "../../src/config/schema/arguments.ts";
import { flag, form } from "../../src/config/schema/forms.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { changing, defineDirective } from "../../src/graph/directive.ts";
import { explainUrl } from "../../src/inspect/explain/explain.ts";
import { fuzz } from "../../src/inspect/fuzz/fuzz.ts";
import { PROBE_DEFAULTS } from "../../src/inspect/offline/probe.ts";
import { compileAffix, stripPrefix } from "../../src/uri/strip.ts";
import { withPath } from "../../src/uri/target.ts";

const teapot = defineDirective({
  name: "teapot",
  help: "Answers 418.",
  syntax: flag,
  traits: { answers: "always" },
  build: () => () => (exchange) => exchange.reply(418),
});

const chop = defineDirective({
  name: "chop",
  help: "Takes a prefix off the path.",
  matcher: "none",
  syntax: form({ prefix: text }, (data) => data),
  traits: { changes: "path" },
  lineTraits: ({ prefix }) => ({ pathEdits: [{ kind: "prefix", text: prefix }] }),
  build: ({ prefix }) =>
    changing([], (exchange) => {
      exchange.target = withPath(exchange.target, stripPrefix(exchange.target.path, compileAffix(prefix)));
    }),
});

REGISTRY.directives.splice(REGISTRY.directives.findIndex(({ name }) => name === "respond"), 0, chop, teapot);

function load(lines: string) {
  const source = { name: "Caddyfile", content: `:80 {\n${lines}\n}\n` };
  return { source, ...loadConfig(source, REGISTRY) };
}

async function findings(lines: string) {
  return (await fuzz(load(lines).plan, { seed: 1, runs: 100 })).findings.map(({ message }) => message);
}

Deno.test("explain shows what the new directives do", async () => {
  const { steps, outcome } = await explainUrl(load("teapot /b\nchop /a"), "http://localhost/a/b", PROBE_DEFAULTS);
  assert.deepEqual(steps[0].changes, [{ part: "target", from: "/a/b", to: "/b" }]);
  assert.deepEqual([outcome.kind, outcome.status, outcome.at], ["respond", 418, "Caddyfile:2"]);
});

Deno.test("fuzz blames neither, and reasons about both", async () => {
  assert.deepEqual(await findings("chop /a\nteapot /tea\nreverse_proxy localhost:1"), []);
  assert.deepEqual(await findings("teapot\nreverse_proxy localhost:1"), [
    "nothing can reach Caddyfile:3, which Caddyfile:2 shadows",
  ]);
  assert.deepEqual(await findings("error /secret/* 403\nchop /a\nreverse_proxy localhost:1"), [
    "a way round the guard at Caddyfile:2",
  ]);
});

Deno.test("the language server and the reference describe both", async () => {
  const { helpOf, SITE } = await import("../../src/inspect/lsp/terms.ts");
  const { referencePages } = await import("../../scripts/reference.ts");
  const reference = (await referencePages()).get("docs/reference/directives.md");
  for (const page of [reference, helpOf(SITE.named.get("teapot")) + helpOf(SITE.named.get("chop"))]) {
    assert.match(page, /Answers 418\. It ends the request\.\s+```\w+\nteapot \[<matcher>\]\n/);
    assert.match(page, /It can change the request's path\.\s+```\w+\nchop <prefix>\n/);
  }
});
