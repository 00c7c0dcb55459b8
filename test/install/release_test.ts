import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import manifest from "../../package.json" with { type: "json" };
import { release } from "../../scripts/release.ts";
import { executable, lacking, ROOT, runCommand, TempFolder, tool } from "../support/mod.ts";

Deno.test("a release's executable matches its checksum, and runs with no runtime to be found", {
  ignore: lacking("sha256sum"),
}, async () => {
  using folder = new TempFolder();
  const platform = `${process.platform}-${process.arch}`;
  release(folder.path, [platform]);
  const name = `fairway-${manifest.version}-${platform}`;
  const checked = await runCommand([tool("sha256sum"), "--check", "SHA256SUMS"], { cwd: folder.path });
  assert.equal(checked.stdout, `${name}: OK\n`);
  const { stdout } = await runCommand([folder.join(name), "version"], { cwd: folder.path, env: { PATH: folder.path } });
  assert.ok(stdout.includes(manifest.version), stdout);
});

Deno.test("systemd finds no fault in the unit", { ignore: lacking("systemd-analyze") }, async () => {
  const unit = readFileSync(join(ROOT, "deploy/fairway.service"), "utf8");
  using folder = new TempFolder({ "fairway.service": unit.replaceAll("/usr/local/bin/fairway", await executable()) });
  const { code, stdout, stderr } = await runCommand([
    tool("systemd-analyze"),
    "verify",
    folder.join("fairway.service"),
  ]);
  // It only warns about a key that it does not know, and it warns about the system's other units too.
  assert.deepEqual([code, (stdout + stderr).split("\n").filter((line) => line.includes("fairway"))], [0, []]);
});
