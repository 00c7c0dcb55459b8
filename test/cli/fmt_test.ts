import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { runFairway, TempFolder, testOnFronts } from "../support/mod.ts";

const UNTIDY = ":80{\n        respond    hi   # why\n}";
const TIDY = ":80 {\n\trespond hi # why\n}\n";

testOnFronts("fmt prints, shows and makes its changes", async (front) => {
  using folder = new TempFolder({ Caddyfile: UNTIDY });
  const fmt = (...args: string[]) => runFairway(["fmt", ...args], { front, folder, stdin: UNTIDY });
  const { ino } = statSync(folder.join("Caddyfile"));
  for (const { code, stdout } of [await fmt(), await fmt("-")]) assert.deepEqual([code, stdout], [0, TIDY]);

  const diff = await fmt("--diff");
  assert.equal(diff.code, 1);
  assert.match(diff.stdout, /^-:80\{$[^]*^\+\trespond hi # why$/m);

  assert.equal((await fmt("--overwrite", "Caddyfile")).code, 0);
  assert.equal(readFileSync(folder.join("Caddyfile"), "utf8"), TIDY);
  assert.equal(statSync(folder.join("Caddyfile")).ino, ino);
  const clean = await fmt("--diff");
  assert.deepEqual([clean.code, clean.stdout], [0, ""]);
});

Deno.test("fmt leaves a file alone that it would damage", async () => {
  for (const content of [Buffer.from(":80 {\n  abort\n"), Buffer.from("# café\n:80   {\n}", "latin1")]) {
    using folder = new TempFolder({ Caddyfile: content });
    const { code, stderr } = await runFairway(["fmt", "-w"], { folder });
    assert.equal(code, 1);
    assert.match(stderr, /--> Caddyfile:1:/);
    assert.deepEqual(readFileSync(folder.join("Caddyfile")), content);
  }
});
