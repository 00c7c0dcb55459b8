import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { renderDiagnostics } from "../../src/config/diagnostics/render.ts";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { ROOT } from "../support/mod.ts";
import { anchorsOf, blocksOf, linksOf, PAGES } from "./pages.ts";
import { readText } from "./sources.ts";

/** The errors of an example, or "". A variable with no default is the reader's to set. */
function errorsOf(name: string, content: string): string {
  const env = (variable: string): string | undefined => content.includes(`{$${variable}}`) ? "example" : undefined;
  const { plan, diagnostics, sources } = loadConfig({ name: join(ROOT, name), content }, REGISTRY, { env });
  return plan === null ? renderDiagnostics(diagnostics, sources, { color: false }) : "";
}

Deno.test("a page's blocks, links and anchors are found", () => {
  const page = "# A `b_c`, d\n\n- item\n\n  ```caddyfile\n  x [a](b)\n  ```\n[e](f.md#g) `[h](i)` [j](https://k)\n";
  assert.deepEqual(blocksOf(page, "caddyfile"), [{ line: 5, text: "x [a](b)\n" }]);
  assert.deepEqual(linksOf(page), ["f.md#g"]);
  assert.deepEqual(anchorsOf(`${page}## A b_c d`), ["a-b_c-d", "a-b_c-d-1"]);
});

Deno.test("every Caddyfile in the manual loads", () => {
  const errors = PAGES.flatMap((page) =>
    blocksOf(readText(page), "caddyfile").map(({ line, text }) =>
      // Blank lines in front, so that an error names the page's own line.
      errorsOf(page, "\n".repeat(line) + text)
    )
  );
  assert.notEqual(errors.length, 0);
  assert.ok(errors.join("") === "", errors.join(""));
});

Deno.test("the Caddyfiles that ship load", () => {
  for (const path of ["Caddyfile", "deploy/Caddyfile"]) assert.equal(errorsOf(path, readText(path)), "");
});

Deno.test("every link in the manual leads to a file, and to a heading in it", () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(readText(page)).filter((link) => {
      const [path, anchor] = link.split("#");
      const file = path === "" ? page : join(dirname(page), path!);
      return !existsSync(join(ROOT, file)) || anchor !== undefined && !anchorsOf(readText(file)).includes(anchor);
    }).map((link) => `${page} → ${link}`)
  );
  assert.deepEqual(broken, []);
});

Deno.test("the index links to every page of the manual", () => {
  const linked = linksOf(readText("docs/README.md")).map((link) => join("docs", link.split("#")[0]));
  assert.deepEqual(PAGES.filter((page) => /^docs\/\w+\//.test(page) && !linked.includes(page)), []);
});
