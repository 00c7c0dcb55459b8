import assert from "node:assert/strict";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { formatRequest, isListening, rawConnect, request, TempFolder, waitUntil } from "../../support/mod.ts";
import { SOCKETS, startScripted, testScripted } from "./scripted.ts";

const UPGRADE = formatRequest("GET /tunnel", { headers: ["Connection: upgrade", "Upgrade: echo"] });

async function begin(port: number, raw: string) {
  const client = await rawConnect(port);
  await client.write(raw);
  return client;
}

testScripted("a swap reaches open connections, and disturbs nothing in flight", {}, async (server, _, kind) => {
  using kept = await begin(server.port, formatRequest("GET /"));
  assert.equal(JSON.parse((await kept.readResponse()).body).name, "first");
  using busy = await begin(server.port, formatRequest("GET /wait"));
  await server.event({ began: "/wait" });
  await server.order({ swap: { name: "second" } });
  await kept.write(formatRequest("GET /"));
  assert.equal(JSON.parse((await kept.readResponse()).body).name, "second");

  // Deno.serve has to give way for this one.
  const proxyProtocol = { timeout: 20_000, allow: ["127.0.0.1"], deny: [], fallback: "ignore" };
  await server.order({ swap: { proxyProtocol } });
  using proxied = await begin(server.port, `PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n${formatRequest("GET /")}`);
  assert.equal(JSON.parse((await proxied.readResponse()).body).connection.remoteAddress, "192.0.2.1", kind);
  await server.release();
  assert.equal((await busy.readResponse()).body, "released");
});

testScripted("a close drops idle connections and finishes the others", {}, async (server, _, kind) => {
  using idle = await begin(server.port, formatRequest("GET /"));
  await idle.readResponse();
  using busy = await begin(server.port, "POST /count HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na");
  await server.event({ began: "/count" });
  const closed = server.order({ close: 60_000 });
  await server.event({ closing: true });
  const shut = async () => {
    await waitUntil("the port to close", async () => !await isListening(server.port));
    assert.equal(await idle.readToEnd(), "");
  };
  // Deno.serve cannot stop accepting without breaking the upload.
  if (kind !== "Deno.serve") await shut();
  await busy.write("b");
  assert.equal((await busy.readResponse()).body, "2");
  await shut();
  assert.equal((await closed).connections, 0);
});

testScripted("a close cuts what outlasts the grace", {}, async (server) => {
  using stuck = await begin(server.port, formatRequest("GET /wait"));
  await server.event({ began: "/wait" });
  await server.order({ close: 100 });
  assert.ok(!(await stuck.tryReadResponse())?.complete);
  assert.equal((await server.event({ ended: "/wait" })).complete, false);
});

testScripted(
  "a tunnel outlives a swap and its port, and does not hold up a close",
  { kinds: SOCKETS },
  async (server) => {
    using tunnel = await begin(server.port, UPGRADE);
    await tunnel.readResponse();
    await server.order({ swap: { name: "second" } });
    const retired = server.order({ retire: true });
    await server.event({ closing: true });
    await waitUntil("the port to close", async () => !await isListening(server.port));
    await tunnel.write("alive");
    assert.equal(await tunnel.read(5), "alive");
    await server.order({ close: 600_000 });
    assert.equal((await retired).connections, 0);
    assert.equal(await tunnel.readToEnd(), "");
  },
);

for (const kind of [...SOCKETS, "Deno.serve" as const]) {
  Deno.test(`a Unix socket gets its mode, replaces a stale one only, and is removed [${kind}]`, async () => {
    using folder = new TempFolder({ file: "precious" });
    const path = join(folder.path, "site.sock");
    const address = { kind: "unix", path, mode: 0o640 };
    await using first = await startScripted(kind, {}, address);
    assert.equal(statSync(path).mode & 0o777, 0o640);
    await assert.rejects(startScripted(kind, {}, address), /is in use/);
    await assert.rejects(startScripted(kind, {}, { kind: "unix", path: join(folder.path, "file") }), /not a socket/);
    await first.stop("SIGKILL");

    await using second = await startScripted(kind, {}, address);
    const { host, target, connection } = JSON.parse((await request(path, "GET /a?b")).body);
    assert.deepEqual([host, target, connection.remoteAddress], ["site.test", { path: "/a", query: "b" }, ""]);
    await second.order({ close: 20_000 });
    assert.equal(existsSync(path), false);
  });
}
