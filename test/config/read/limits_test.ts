import assert from "node:assert/strict";
import fc from "fast-check";
import { renderDiagnostics } from "../../../src/config/diagnostics/render.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { MAX_FILE_BYTES } from "../../../src/config/read/limits.ts";
import { readBytes } from "../../../src/config/read/read_bytes.ts";
import { REGISTRY } from "../../../src/directives/registry.ts";
import { env, soup, untidyConfig } from "../../grammar/texts.ts";
import { checkProperty } from "../../support/mod.ts";
import { load } from "./reading.ts";

/** Snippets s0 … sN, of which each has `body` with NEXT for the one before it. */
function chain(levels: number, body: string, last = "abort") {
  const snippets = Array.from({ length: levels }, (_, n) => `(s${n + 1}) {\n${body.replaceAll("NEXT", `s${n}`)}\n}\n`);
  return `(s0) {\n${last}\n}\n${snippets.join("")}:80 {\nimport s${levels} x {\nabort\n}\n}\n`;
}

const OVER: Record<string, [() => string, RegExp]> = {
  "imports that double": [() => chain(40, "import NEXT\nimport NEXT"), /limit of [\d,]+ imports/],
  "imports that double through an argument": [
    () => chain(40, "import {args[0]}NEXT ``\nimport {args[0]}NEXT ``").replace("s40 x", "s40 ``"),
    /limit of [\d,]+ imports/,
  ],
  "too many sites": [() => "a {\n}\n".repeat(100_001), /limit of [\d,]+ site addresses/],
  "an argument that doubles": [() => chain(40, "import NEXT {args[0]}{args[0]}"), /limit of [\d,]+ characters/],
  "a list of arguments that doubles": [() => chain(40, "import NEXT {args[:]} {args[:]}"), /limit of [\d,]+ words/],
  "a block that doubles": [() => chain(40, "import NEXT {\n{block}\n{block}\n}"), /limit of [\d,]+ words/],
  "a long chain of imports": [() => chain(5000, "import NEXT"), /imports nest deeper than the limit of 64/],
  "50,000 nested blocks": [() => `:80 {\n${"route {\n".repeat(50_000)}${"}\n".repeat(50_001)}`, /limit of 100$/],
  "blocks nested by imports": [() => chain(60, "route {\nroute {\nimport NEXT\n}\n}"), /limit of 100$/],
  "an oversized file": [() => "#".repeat(MAX_FILE_BYTES + 1), /limit of 16 MiB/],
};

for (const [name, [text, limit]] of Object.entries(OVER)) {
  Deno.test(`a config with ${name} gets one error, with the file and the limit`, () => {
    const { errors } = load(text());
    assert.equal(errors.length, 1);
    assert.match(errors[0]!, /^Caddyfile:\d+:\d+ /);
    assert.match(errors[0]!, limit);
  });
}

Deno.test("an endless input is not read to its end, and a device is not imported", () => {
  assert.ok(readBytes("/dev/zero").length > MAX_FILE_BYTES);
  assert.match(load("import /dev/zero").errors.join(), /not a regular file/);
});

Deno.test("any bytes end in a plan or in diagnostics", () => {
  const damaged = fc.tuple(untidyConfig, fc.nat(), fc.nat(20), soup)
    .map(([text, at, cut, insert]) => text.slice(0, at % text.length) + insert + text.slice(at % text.length + cut));
  checkProperty(
    fc.property(fc.oneof(fc.uint8Array(), fc.string({ unit: "binary" }), soup, damaged), (content) => {
      const { plan, diagnostics, sources } = loadConfig({ name: "/nonexistent/Caddyfile", content }, REGISTRY, { env });
      const report = renderDiagnostics(diagnostics, sources, { color: false });
      assert.equal(plan === null, /^error: /m.test(report));
      for (const { place } of diagnostics) assert.ok(place.line <= sources.get(place.file)!.split("\n").length);
    }),
    3000,
  );
});

Deno.test("any words after any directive, matcher or option end in a plan or in diagnostics", () => {
  const word = fc.constantFrom(
    ...['""', "*", "/a", "@m", "0", "-1", "200", "1e99", "5s", "off", "{", "(", "[", "%", "%zz", ":", "a:b", "://"],
    ...["{uri}", "__proto__", "constructor", "é", "not", "unix/", "[::1]", "\\\\", "+", "-", "?", ">", "~(", "$1"],
  ).map((text) => text === "{" ? '"{"' : text);
  const words = fc.array(word, { maxLength: 4 }).map((all) => all.join(" "));
  const heads = [
    ...[...REGISTRY.directives, ...REGISTRY.siteSettings].map(({ name, syntax }) => ({
      head: `:80 {\n${name}`,
      syntax,
    })),
    ...REGISTRY.matchers.map(({ name, syntax }) => ({ head: `:80 {\n@m ${name}`, syntax })),
    ...REGISTRY.options.map(({ name, syntax }) => ({ head: `{\n${name}`, syntax })),
  ];
  const config = fc.constantFrom(...heads).chain(({ head, syntax }) => {
    const names = syntax.forms.flatMap(({ block }) =>
      block?.content.kind === "subdirectives" ? Object.keys(block.content.table) : []
    );
    const inner = fc.tuple(fc.constantFrom("a", ...names), words).map(([name, rest]) => ` {\n${name} ${rest}\n}`);
    return fc.tuple(words, fc.oneof(fc.constant(""), inner)).map(([args, block]) => `${head} ${args}${block}\n}\n`);
  });
  checkProperty(
    fc.property(config, (content) => {
      const { plan, diagnostics } = loadConfig({ name: "Caddyfile", content }, REGISTRY, { env });
      assert.equal(plan === null, diagnostics.some(({ severity }) => severity === "error"));
    }),
    4000,
  );
});
