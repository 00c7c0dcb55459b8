import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";

async function warningsOf(line: string): Promise<string[]> {
  const { diagnostics } = await loadConfig({ name: "Caddyfile", content: `:8080 {\n${line}\n}\n` }, REGISTRY);
  return diagnostics.map(({ severity, message }) => `${severity}: ${message}`);
}

Deno.test("a line that loads but cannot mean what it says gets a warning, and its mended twin none", async () => {
  for (
    const [slip, warning, mended] of [
      ["redir /new 301", 'this redirects to a page named "301"', "redir * /new 301"],
      ["header Vary Accept, Origin", "this line does not set Vary", 'header Vary "Accept, Origin"'],
      ["header -Server Caddy", '"-Server" deletes the field whatever its value', "header -Server"],
      ["@a path api/*", 'no path matches "api/*"', "@a path /api/*"],
      ["@a path /a[b", 'no path matches "/a[b"', "@a path /a[b]"],
      ["@a host a.test:81", 'no host matches "a.test:81"', "@a host a.test ::1"],
      ["handle_path /*/a/*", '"/*/a/*" has a wildcard before its end, so nothing is stripped', "handle_path /a/*"],
      [
        "forward_auth a:1 {\nuri /a\nrewrite /b\n}",
        `"uri" and "rewrite" both set the auth server's target`,
        "forward_auth a:1 {\nuri /a\n}",
      ],
    ]
  ) {
    assert.deepEqual(await warningsOf(slip), [`warning: ${warning}`]);
    assert.deepEqual(await warningsOf(mended), []);
  }
});
