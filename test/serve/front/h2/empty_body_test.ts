import assert from "node:assert/strict";
import { startFairway, startUpstream, testOnFronts, waitUntil } from "../../../support/mod.ts";
import { connectRaw, DATA, END_STREAM, frame, head, HEADERS, nextFrame, pseudo } from "./raw_h2.ts";

testOnFronts("an HTTP/2 request goes upstream as chunked only if it has a body of unknown length", async (front) => {
  using upstream = await startUpstream();
  await using server = await startFairway(
    `{\nservers {\nprotocols h1 h2c\n}\n}\n:{$PORT} {\nreverse_proxy ${upstream.address}\n}`,
    { front },
  );
  using silent = await connectRaw(server.port, head(1, pseudo("/", "POST"), false));
  await waitUntil("a request whose body is late to be passed on", () => upstream.accepted === 1);
  await silent.write(frame(DATA, END_STREAM, 1, "late"));
  await nextFrame(silent, HEADERS);
  assert.equal(upstream.last.body, "late");

  const end = frame(DATA, END_STREAM, 1);
  const seen =
    () => [upstream.last.get("transfer-encoding") ?? upstream.last.get("content-length") ?? "none", upstream.last.body];
  const rows: [method: string, rest: string, framing: string, body: string][] = [
    ["GET", end, "none", ""],
    ["HEAD", frame(DATA, 0, 1) + end, "none", ""],
    ["DELETE", frame(DATA, END_STREAM | 8, 1, "\x02\0\0"), "none", ""],
    ["PROPFIND", end, "none", ""],
    ["POST", end, "0", ""],
    ["GET", frame(DATA, 0, 1, "query") + end, "chunked", "query"],
    ["POST", head(1, [["x-sum", "0"]]), "chunked", ""],
  ];
  for (const [method, rest, framing, body] of rows) {
    using client = await connectRaw(server.port, head(1, pseudo("/", method), false) + rest);
    await nextFrame(client, HEADERS);
    assert.deepEqual(seen(), [framing, body], method);
  }
});
