// Only temporary folders stand in for trust stores here.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { trustStores } from "../../src/certificates/trust_stores.ts";
import { lacking, runCommand, runFairway, startFairway, TempFolder, tool } from "../support/mod.ts";
import { curl, httpsGlobals } from "../certificates/clients.ts";
import { makePair } from "../certificates/pki.ts";

Deno.test("trust installs the root that the server then signs under, and untrust removes only that", {
  ignore: lacking("curl"),
}, async () => {
  const config = `${httpsGlobals("storage file_system store")}localhost {\n respond hello\n}`;
  using folder = new TempFolder({ Caddyfile: config, "anchors/other.crt": "" });
  const env = { PORT: "8443", PORT2: "8080", SUDO_USER: undefined };
  const run = (command: string, more = {}) =>
    runFairway([command, "--folder", "anchors"], { folder, env: { ...env, ...more } });
  assert.match((await run("untrust")).stderr, /holds no root/);
  assert.match((await run("trust", { SUDO_USER: "someone" })).stderr, /as the user who runs the server/);
  assert.match((await run("trust")).stdout, /Fairway Local Authority.*SHA-256[^]*added to/);
  const anchor = folder.join("anchors", readdirSync(folder.join("anchors")).sort()[0]);
  assert.doesNotMatch(readFileSync(anchor, "utf8"), /PRIVATE/);
  await using server = await startFairway(config, { folder });
  assert.equal(await curl(server.port, "localhost", anchor), "hello");
  assert.match((await run("untrust")).stdout, /removed from/);
  assert.deepEqual(readdirSync(folder.join("anchors")), ["other.crt"]);
  assert.match((await run("untrust")).stdout, /not in/);
});

Deno.test("a machine's stores are found, and a browser's takes and drops the root", {
  ignore: lacking("certutil", "openssl"),
}, async () => {
  const { cert } = makePair("Root", { ca: true });
  using folder = new TempFolder({
    "root.crt": cert,
    "usr/local/share/ca-certificates/": "",
    "home/.mozilla/firefox/x.default/": "",
  });
  const profile = folder.join("home/.mozilla/firefox/x.default");
  await runCommand([tool("certutil"), "-N", "--empty-password", "-d", `sql:${profile}`]);
  const [system, browser, ...rest] = trustStores(
    { platform: "linux", root: folder.path, home: folder.join("home") },
    cert,
    folder.join("root.crt"),
  );
  assert.deepEqual([system.name, browser.name, rest], [folder.join("usr/local/share/ca-certificates"), profile, []]);
  assert.deepEqual(system.add.map(([program]) => program), ["install", "update-ca-certificates"]);
  const passed = [];
  for (const command of [browser.holds, ...browser.add, browser.holds, ...browser.remove, browser.holds]) {
    passed.push((await runCommand(command)).code === 0);
  }
  assert.deepEqual(passed, [false, true, true, true, false]);
});
