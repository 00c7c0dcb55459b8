import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { build, bytecode } from "../../scripts/build.ts";
import { ARCHITECTURES } from "../../scripts/debian_package.ts";
import { release } from "../../scripts/release.ts";
import {
  Child,
  executable,
  freePort,
  lacking,
  request,
  ROOT,
  runCommand,
  startUpstream,
  TempFolder,
  tool,
  withGlobals,
} from "../support/mod.ts";
import manifest from "../../package.json" with { type: "json" };

Deno.test("a release's executable matches its checksum, and runs with no runtime to be found", {
  ignore: lacking("sha256sum", "dpkg-deb"),
}, async () => {
  using folder = new TempFolder();
  const platform = `${process.platform}-${process.arch}`;
  release(folder.path, [platform], await executable());
  const name = `fairway-${manifest.version}-${platform}`;
  const checked = await runCommand([tool("sha256sum"), "--check", "SHA256SUMS"], { cwd: folder.path });
  const debian = `fairway_${manifest.version}_${ARCHITECTURES[platform]}.deb`;
  assert.equal(checked.stdout, `${name}: OK\n${debian}: OK\n`);
  const { stdout } = await runCommand([folder.join(name), "version"], { cwd: folder.path, env: { PATH: folder.path } });
  assert.ok(stdout.includes(manifest.version), stdout);

  await runCommand([tool("dpkg-deb"), "--raw-extract", debian, "tree"], { cwd: folder.path });
  const inside = (path: string) => folder.join("tree", path);
  assert.equal((await runCommand(["sh", "-n", inside("DEBIAN/postinst")])).code, 0);
  assert.ok(existsSync(inside("usr/share/man/man8/fairway.8.gz")));
  const [, program] = /^ExecStart=(\S+)/m.exec(readFileSync(inside("usr/lib/systemd/system/fairway.service"), "utf8"))!;
  using upstream = await startUpstream();
  const port = freePort();
  folder.write({ Caddyfile: withGlobals(`:${port} {\nmount /app ${upstream.address}\n}`) });
  await using server = new Child([inside(program), "run"], { cwd: folder.path, env: folder.xdgEnvironment() });
  await server.waitForListeners(port);
  await request(port, "GET /app/a%2Fb?");
  assert.equal(upstream.last.target, "/a%2Fb?");
});

Deno.test("the bytecode build, which other platforms get, proxies a request", async () => {
  using upstream = await startUpstream();
  const port = freePort();
  using folder = new TempFolder({ Caddyfile: withGlobals(`:${port} {\nmount /app ${upstream.address}\n}`) });
  build(folder.join("fairway"), bytecode(`${process.platform}-${process.arch}`));
  await using server = new Child([folder.join("fairway"), "run"], { cwd: folder.path, env: folder.xdgEnvironment() });
  await server.waitForListeners(port);
  await request(port, "GET /app/a%2Fb?");
  assert.equal(upstream.last.target, "/a%2Fb?");
});

Deno.test("systemd finds no fault in the unit", { ignore: lacking("systemd-analyze") }, async () => {
  const unit = readFileSync(join(ROOT, "deploy/fairway.service"), "utf8");
  using folder = new TempFolder({ "fairway.service": unit.replaceAll("/usr/local/bin/fairway", await executable()) });
  copyFileSync(join(ROOT, "deploy/fairway.socket"), folder.join("fairway.socket"));
  const { code, stdout, stderr } = await runCommand([
    tool("systemd-analyze"),
    "verify",
    folder.join("fairway.service"),
    folder.join("fairway.socket"),
  ]);
  // It only warns about a key that it does not know, and it warns about the system's other units too.
  assert.deepEqual([code, (stdout + stderr).split("\n").filter((line) => line.includes("fairway"))], [0, []]);
});
