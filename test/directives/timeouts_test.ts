import assert from "node:assert/strict";
import { rawConnect, request, startFairway, startUpstream, testOnFronts } from "../support/mod.ts";

testOnFronts("a route's own timeout cuts a body that stalls, and log_append shows a response's body", async (front) => {
  using upstream = await startUpstream();
  const site =
    `:{$PORT} {\nlog\nlog_append sent {http.response.body}\ntimeouts {\nread_timeout 200ms\n}\nreverse_proxy ${upstream.address}\n}`;
  await using server = await startFairway(site, { front });
  await request(server.port, "GET /");
  await server.waitForOutput('"sent":"upstream"');
  using connection = await rawConnect(server.port);
  await connection.write("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf");
  assert.equal((await connection.readResponse()).status, 408);
});
