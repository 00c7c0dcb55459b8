import assert from "node:assert/strict";
import fc from "fast-check";
import { loadConfig } from "../../src/config/load.ts";
import { stableSort } from "../../src/config/lower/stable_sort.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { checkProperty, lacking, runCommand, TempFolder, tool } from "../support/mod.ts";

Deno.test("with a true order, the sort is the stable one", () => {
  checkProperty(fc.property(fc.array(fc.nat(9), { maxLength: 200, size: "max" }), (keys) => {
    const items = keys.map((key, index) => ({ key, index }));
    const expected = items.toSorted((a, b) => a.key - b.key);
    stableSort(items, (a, b) => a.key < b.key);
    assert.deepEqual(items, expected);
  }));
});

Deno.test("with a comparison that is not transitive, long blocks sort as Caddy's", { ignore: lacking("caddy") }, () => {
  const kinds = fc.array(fc.oneof(fc.constantFrom("none", "named"), fc.nat(500)), {
    minLength: 21,
    maxLength: 130,
    size: "max",
  });
  return checkProperty(
    fc.asyncProperty(kinds, async (kinds) => {
      // Paths of distinct lengths and without stars are what Debian's Caddy and today's compare alike.
      const lines = kinds.map((kind, n) => {
        if (kind === "none") return `respond r${n}`;
        if (kind === "named") return `@m${n} header X-A ${n}\nrespond @m${n} r${n}`;
        return `respond /${"a".repeat(kinds.indexOf(kind) === n ? kind : 501 + n)} r${n}`;
      });
      const content = `:81 {\n${lines.join("\n")}\n}\n`;
      using folder = new TempFolder({ Caddyfile: content });
      const caddy = await runCommand([tool("caddy"), "adapt"], { cwd: folder.path, env: folder.xdgEnvironment() });
      const { plan } = loadConfig({ name: "Caddyfile", content }, REGISTRY);
      const bodies = (json) => json.match(/"r\d+"/g);
      assert.equal(bodies(caddy.stdout).length, kinds.length);
      assert.deepEqual(bodies(JSON.stringify(plan)), bodies(caddy.stdout));
    }),
    12,
  );
});

Deno.test("the manual gives the order of the registry", () => {
  const manual = Deno.readTextFileSync(new URL("../../docs/guide/routing.md", import.meta.url));
  const inUse = REGISTRY.directives.filter(({ sortsAs, syntax }) =>
    !sortsAs && syntax.forms.some((form) => !form.support)
  );
  assert.deepEqual(/```text\n([^`]*)\n```/.exec(manual)[1].split(/,\s+/), inUse.map(({ name }) => name));
});
