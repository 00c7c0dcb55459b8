import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { fuzz } from "../../src/inspect/fuzz/fuzz.ts";
import { blocksOf, PAGES } from "../layout/pages.ts";
import { readText } from "../layout/sources.ts";
import { ROOT, scaledRuns, SEED } from "../support/mod.ts";
import { replay } from "./transcripts.ts";

for (const page of ["README.md", "docs/guide/explain.md", "docs/guide/fuzz.md"]) {
  Deno.test(`${page} shows what the commands really print`, async () => {
    const [{ text }] = blocksOf(readText(page), "console");
    assert.match(text, /^\$ fairway /m);
    assert.equal(text, await replay(text));
  });
}

Deno.test("fuzz finds nothing in the manual's examples, nor in the Caddyfiles that ship", async () => {
  const examples = [
    ...["Caddyfile", "deploy/Caddyfile"].map((page) => ({ page, line: 0, text: readText(page) })),
    ...PAGES.flatMap((page) => blocksOf(readText(page), "caddyfile").map((block) => ({ page, ...block }))),
  ];
  const findings = [];
  for (const { page, line, text } of examples) {
    const env = (name) => text.includes(`{$${name}}`) ? "example" : undefined;
    const { plan } = loadConfig({ name: `${ROOT}/${page}`, content: "\n".repeat(line) + text }, REGISTRY, { env });
    findings.push(...(await fuzz(plan, { seed: SEED, runs: scaledRuns(100) })).findings.map(({ message }) => message));
  }
  assert.deepEqual(findings, []);
});
