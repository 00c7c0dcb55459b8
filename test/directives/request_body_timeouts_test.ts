// `request_body { read_timeout, write_timeout }`, over HTTP/1.1 and HTTP/2.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { formatRequest, LOOPBACK, rawConnect, startFairway, testOnFronts, within } from "../support/mod.ts";

const SITE = `:{$PORT} {
  request_body /short {
    read_timeout 200ms
  }
  request_body /long {
    read_timeout 1m
    write_timeout 1m
  }
  request_body /cut {
    write_timeout 200ms
  }
  respond "got {http.request.body}"
}`;

const unfinished = (path: string) => `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na`;

testOnFronts("read_timeout ends a late body, and write_timeout a late reply", async (front) => {
  await using server = await startFairway(SITE, { front });
  using late = await rawConnect(server.port);
  using cut = await rawConnect(server.port);
  await late.write(unfinished("/short"));
  await cut.write(unfinished("/cut"));
  assert.equal((await late.readResponse()).status, 408);
  // Deno.serve cannot drop a connection whose upload is unfinished.
  assert.equal((await cut.tryReadResponse())?.status, front === "deno" ? 502 : undefined);
});

testOnFronts("a request's timeouts replace the server's, and end with the request", async (front) => {
  const globals = "servers {\nprotocols h1 h2c\ntimeouts {\nread_body 300ms\nwrite 300ms\n}\n}";
  await using server = await startFairway(SITE, { front, globals });
  using client = await rawConnect(server.port);
  await client.write(formatRequest("GET /cut"));
  assert.equal((await client.readResponse()).status, 200);
  await client.write(unfinished("/long"));
  await sleep(600);
  await client.write("b");
  assert.equal((await client.readResponse()).body, "got ab");
});

testOnFronts("the timeouts hold for one HTTP/2 stream", async (front) => {
  await using server = await startFairway(SITE, { front, globals: "servers {\nprotocols h1 h2c\n}" });
  const session = connect(`http://${LOOPBACK}:${server.port}`).on("error", () => {});
  try {
    const post = (path: string) => session.request({ ":method": "POST", ":path": path }).on("error", () => {}).resume();
    const [late, cut, patient] = [post("/short"), post("/cut"), post("/long")];
    const reset = new Promise((resolve) => cut.once("close", resolve));
    assert.equal((await within("408", once(late, "response")))[0][":status"], 408);
    await within("the reset", reset);
    assert.equal((await within("200", once(patient.end("a"), "response")))[0][":status"], 200);
  } finally {
    session.destroy();
  }
});
