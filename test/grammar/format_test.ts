import assert from "node:assert/strict";
import fc from "fast-check";
import { format } from "../../grammar/format.ts";
import { CaddyfileParser, parse } from "../../grammar/parser.ts";
import { Comment, scan } from "../../grammar/tokens.ts";
import { loadConfig } from "../../src/config/load.ts";
import { planJson } from "../../src/config/plan.ts";
import { formatFile } from "../../src/config/read/format_file.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { checkProperty, lacking, runCommand, tool } from "../support/mod.ts";
import { env, soup, untidyConfig } from "./texts.ts";

const formatted = (text: string) => formatFile("Caddyfile", text).text;

function planOf(content: string) {
  const { plan } = loadConfig({ name: "Caddyfile", content }, REGISTRY, { env });
  return plan && planJson(plan, { places: false });
}

Deno.test("the grammar passes Chevrotain's checks", () => assert.doesNotThrow(() => new CaddyfileParser(false)));

Deno.test("formatting twice changes nothing more", () => {
  checkProperty(
    fc.property(fc.oneof(soup, untidyConfig), (text) => {
      const once = formatted(text);
      if (once !== null) assert.equal(formatted(once), once);
    }),
    2000,
  );
});

Deno.test("formatting never changes the plan", () => {
  checkProperty(
    fc.property(untidyConfig, (text) => {
      const plan = planOf(text);
      assert.notEqual(plan, null);
      assert.equal(planOf(formatted(text)!), plan);
    }),
    400,
  );
  checkProperty(
    fc.property(soup, (text) => {
      const plan = planOf(`:80\nvars a ${text}`);
      const after = formatted(`:80\nvars a ${text}`);
      // To mend a misplaced brace gives it the meaning that was intended, which is not the one that it had.
      const mended = parse(`:80\nvars a ${text}`).problems.some(({ reach }) => reach === "layout");
      if (plan !== null && after !== null && !mended) assert.equal(planOf(after), plan);
    }),
    2000,
  );
});

Deno.test("formatting keeps every comment", () => {
  const comments = (text: string) =>
    scan(text)!.filter(({ tokenType }) => tokenType === Comment).map(({ image }) => image.trimEnd());
  checkProperty(fc.property(untidyConfig, (text) => assert.deepEqual(comments(formatted(text)!), comments(text))));
});

const LAYOUTS = [
  "  a.test   {\n\n\n respond   hi\n\n\n\n    abort\n\n}\n\n\n\nb.test {\n}",
  "a.test{\nhandle{\nabort\n}\n}\nb.test\n{\nabort\n}\n",
  "a.test { handle /a { abort }\n} b.test { abort }",
  "# top\n\n\n{\ndebug # why\n\n\n\n\nadmin off\n} # end\na { # first\n\nb {\n} # inner\n}\n{\nc\n}",
  'a,\n   b {\nheader  a \\\n      b\\\nc\nrespond   "x   {\n  y"   {path}\n}',
];

Deno.test("the layout is that of caddy fmt", { ignore: lacking("caddy") }, async () => {
  for (const text of LAYOUTS) {
    assert.equal(formatted(text), (await runCommand([tool("caddy"), "fmt", "-"], { stdin: text })).stdout);
  }
});

Deno.test("heredocs, backticks, variables and a global block after an import are left as they are", () => {
  const text = "import a\n{\n\t{$MORE:a   b}\n}\n\n:80 {\n\trespond <<E\n  a   {\n  E 200\n\trespond `a   {\n b`\n}\n";
  assert.deepEqual(format(text), { text });
});

Deno.test("a file whose meaning is in doubt is not formatted", () => {
  for (const text of [":80 {\n", ":80\n}\n", ':80\nrespond "a\n', ":80\nrespond <<E\na\n", ':80\nrespond {$A}"b  c"']) {
    assert.equal(formatted(text), null);
  }
});
