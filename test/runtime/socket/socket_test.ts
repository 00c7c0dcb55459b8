// The runtimes' sockets where they could lose bytes, seen through a proxy.

import assert from "node:assert/strict";
import { formatRequest, rawConnect, startFairway, startUpstream, TempFolder, testOnFronts } from "../../support/mod.ts";

testOnFronts("a peer that closes while its socket is paused loses none of its bytes", async (front) => {
  using folder = new TempFolder();
  const answer = async (seen, connection) => {
    await connection.write(`HTTP/1.1 200 OK\r\n\r\n${"x".repeat(Number(seen.target.split("?")[1]))}`);
    connection.close();
  };
  using unix = await startUpstream({ answer, listen: folder.join("up.sock") });
  using tcp = await startUpstream({ answer });
  await using server = await startFairway(
    `:{$PORT} {\nreverse_proxy /unix ${unix.address}\nreverse_proxy ${tcp.address}\n}`,
    { front },
  );
  for (const path of ["/unix", "/tcp"]) {
    for (const size of [100_000, 3_000_000, 20_000_000]) {
      using client = await rawConnect(server.port);
      await client.write(formatRequest(`GET ${path}?${size}`, { headers: ["Connection: close"] }));
      assert.equal((await client.readResponse()).body.length, size, path);
    }
  }
});
