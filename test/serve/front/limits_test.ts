import assert from "node:assert/strict";
import { formatRequest, lacking, rawConnect, request, tool, waitUntil } from "../../support/mod.ts";
import { SOCKETS, startScripted, testScripted } from "./scripted.ts";

const SHORT = 300;

/** Each limit on its own, so that a slow machine cannot trip another. */
testScripted("timeouts", { kinds: SOCKETS }, async (server, step) => {
  async function under(limits: object, raw: string) {
    await server.order({ swap: { limits } });
    const client = await rawConnect(server.port);
    await client.write(raw);
    return client;
  }
  const upload = "POST /count HTTP/1.1\r\nHost: a\r\nContent-Length: 1000000\r\n\r\nx";

  await step("read_header drops a silent client, and one that trickles", async () => {
    using silent = await under({ readHeader: SHORT }, "");
    assert.equal(await silent.readToEnd(), "");
    using slow = await under({ readHeader: SHORT }, "GET / HTTP/1.1\r\nA: ");
    const trickle = setInterval(() => slow.socket.write("a"), 20);
    assert.doesNotMatch(await slow.readToEnd().finally(() => clearInterval(trickle)), /200/);
  });

  await step("read_header holds for a later request too", async () => {
    using client = await under({}, formatRequest("GET /"));
    await client.readResponse();
    await server.order({ swap: { limits: { readHeader: SHORT } } });
    await client.write("GET");
    assert.equal((await client.readResponse()).status, 408);
  });

  await step("idle closes a connection between requests, and never during one", async () => {
    using busy = await under({ idle: SHORT }, formatRequest("GET /wait"));
    await server.event({ began: "/wait" });
    using idle = await under({ idle: SHORT }, formatRequest("GET /"));
    await idle.readResponse();
    assert.equal(await idle.readToEnd(), "");
    await server.release();
    assert.equal((await busy.readResponse()).body, "released");
  });

  await step("a body that stalls gets 408", async () => {
    using client = await under({ readBodyIdle: SHORT }, upload);
    assert.equal((await client.readResponse()).status, 408);
  });

  await step("read_body and a least rate end a body that trickles", async () => {
    for (const limits of [{ readBody: SHORT }, { readBodyIdle: SHORT, readMinRate: 10_000 }]) {
      using client = await under(limits, upload);
      const trickle = setInterval(() => client.socket.write("a"), 20);
      assert.equal((await client.readResponse().finally(() => clearInterval(trickle))).status, 408);
    }
  });

  await step("a client that stops reading is dropped, and a silent stream is not", async () => {
    using patient = await under({ writeIdle: SHORT, readBodyIdle: SHORT }, formatRequest("GET /parts"));
    await patient.readUntil("first");
    using _deaf = await under({ writeIdle: SHORT }, formatRequest("GET /endless"));
    assert.equal((await server.event({ ended: "/endless" })).complete, false);
    await server.release();
    assert.match(await patient.readUntil("X-Sum"), /second/);
  });

  await step("write ends a reply that takes too long", async () => {
    using client = await under({ write: SHORT }, formatRequest("GET /parts"));
    assert.ok(!(await client.tryReadResponse())?.complete);
  });

  await step("max_header_size is exact", async () => {
    const head = formatRequest("GET /");
    using fits = await under({ maxHeaderSize: head.length }, head);
    assert.equal((await fits.readResponse()).status, 200);
    using over = await under({ maxHeaderSize: head.length - 1 }, head);
    assert.equal((await over.readResponse()).status, 431);
  });

  await step("unfinished heads share a budget, and the oldest go first", async () => {
    const part = `GET / HTTP/1.1\r\nHost: a\r\nA: ${"a".repeat(7_000_000)}`;
    const limits = { maxHeaderSize: 8_000_000 };
    using oldest = await under(limits, part);
    using _second = await under(limits, part);
    using newest = await under(limits, part);
    assert.equal(await oldest.readToEnd(), "");
    assert.equal(newest.error, null);
    assert.equal((await request(server.port, "GET /")).status, 200);
  });
});

for (const kind of [...SOCKETS, "Deno.serve" as const]) {
  Deno.test(`running out of descriptors is logged and survived [${kind}]`, { ignore: lacking("prlimit") }, async () => {
    await using server = await startScripted(kind, {}, undefined, [tool("prlimit"), "--nofile=100:100"]);
    // The runtime opens files of its own while it starts.
    await request(server.port, "GET /");
    await server.order({ swap: {} });
    const clients = await Promise.allSettled(Array.from({ length: 150 }, () => rawConnect(server.port)));
    await server.waitForOutput("too many open files");
    for (const client of clients) if (client.status === "fulfilled") client.value.close();
    await waitUntil(
      "an answer",
      () => request(server.port, "GET /").then((answer) => answer.status === 200, () => false),
    );
  });
}
