import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import {
  formatResponse,
  freePort,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import { httpsGlobals, leafOf, nextLeaf } from "./clients.ts";
import { NO_PEBBLE, Pebble, site } from "./pebble.ts";

Deno.test(
  "a refusal is logged with the CA's reason, and neither a reload nor a restart repeats the order",
  NO_PEBBLE,
  async () => {
    await using pebble = await new Pebble().start();
    using folder = new TempFolder();
    const options = { folder, env: { PORT: String(freePort()), PORT2: String(freePort()) } };
    const config = pebble.globals() + site("a.test");
    for (const start of ["first", "second"]) {
      await using server = await startFairway(config, options);
      if (start === "first") {
        await server.waitForOutput(
          /cannot obtain a certificate.*http-01: connection: .*refused.*tls-alpn-01.*port 80 is open/,
        );
      }
      folder.write({ Caddyfile: config + site(`${start}.localhost`) });
      server.signal("SIGHUP");
      await nextLeaf(server, `${start}.localhost`);
      assert.equal(await leafOf(server.port, "a.test"), null);
      assert.equal(server.output.split("ordering a certificate").length - 1, start === "first" ? 1 : 0);
      await server.stop();
    }
    assert.equal(pebble.orders, 2);
  },
);

Deno.test("a CA that is overloaded is left alone for as long as its Retry-After says, by every name", async () => {
  const times: number[] = [];
  using ca = await startUpstream({
    answer: () => (times.push(Date.now()), formatResponse("", ["Retry-After: 7200"], 503)),
  });
  const names = Array.from({ length: 20 }, (_, index) => `n${index}.test`);
  await using server = await startFairway(
    httpsGlobals(`acme_ca http://${ca.address}/dir`) + `${names.join(", ")} {\n}\n` + site("localhost"),
  );
  const retries = await waitUntil("every name to fail", () => {
    const found = [...server.output.matchAll(/status 503.*retry_at\W+([\d-]+T[\d:.]+Z)/g)];
    return found.length === names.length && found;
  });
  assert.equal(times.length, 1);
  for (const [, at] of retries) assert.ok(Date.parse(at) >= times[0] + 7_200_000);
  await nextLeaf(server, "localhost");
});

testOnFronts("a CA that never answers holds up neither other sites nor the stop", async (front) => {
  using ca = await startUpstream({ answer: () => new Promise(() => {}) });
  await using server = await startFairway(
    httpsGlobals(`acme_ca http://${ca.address}/dir`) + site("a.test") + site("localhost"),
    { front },
  );
  await waitUntil("the CA to be asked", () => ca.requests.length > 0);
  assert.equal(await leafOf(server.port, "a.test"), null);
  await nextLeaf(server, "localhost");
  assert.equal((await server.stop()).code, 0);
  assert.deepEqual(
    readdirSync(server.folder.join(".data/fairway/locks")).filter((name) => name.startsWith("name-")),
    [],
  );
});
