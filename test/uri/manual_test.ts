// The manual's tables of examples are promises, so they are run.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compilePathPattern } from "../../src/matchers/path_pattern.ts";
import { exchangeFor } from "../graph/exchanges.ts";
import { request, ROOT, startFairway, startUpstream } from "../support/mod.ts";

/** For each row of the table with this heading, the code spans of each cell. */
function tableIn(page: string, heading: string): string[][][] {
  const table = readFileSync(join(ROOT, "docs", page), "utf8").split("\n\n")
    .find((block) => block.startsWith("|") && block.split("\n")[0].includes(heading));
  assert.ok(table, `${page} has no table with "${heading}"`);
  return table.split("\n").slice(2)
    .map((row) => row.split("|").slice(1, -1).map((cell) => [...cell.matchAll(/`(.*?)`/g)].map((span) => span[1])));
}

Deno.test("each target in the manual's tables arrives as the table says", async () => {
  const examples = [
    ...tableIn("reference/uris.md", "The client sends").map(([[line], [sent], [arrives]]) => ({ line, sent, arrives })),
    ...tableIn("guide/rewriting.md", "becomes").map(([[line], [arrives]]) => ({ line, sent: "/a?x=1", arrives })),
  ];
  using upstream = await startUpstream();
  const sites = examples.map(({ line = "" }, index) =>
    `http://s${index}.test:{$PORT} {\nroute {\n${line}\nreverse_proxy app:3000\n}\n}\n`
  );
  await using server = await startFairway(sites.join("").replaceAll("app:3000", upstream.address));
  for (const [index, { line, sent, arrives }] of examples.entries()) {
    const { status } = await request(server.port, `GET ${sent}`, { host: `s${index}.test` });
    assert.deepEqual([line, status, upstream.requests.pop()?.target], [line, arrives ? 200 : 400, arrives]);
  }
});

Deno.test("each path pattern in the manual matches what the table says", () => {
  for (const [[pattern], fitting, others] of tableIn("guide/matchers.md", "Does not match")) {
    const { test } = compilePathPattern(pattern);
    assert.deepEqual([...fitting, ...others].filter((target) => test(exchangeFor(target))), fitting);
  }
});
