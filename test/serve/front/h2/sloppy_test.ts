import assert from "node:assert/strict";
import { connect } from "node:http2";
import { text } from "node:stream/consumers";
import { LOOPBACK, within } from "../../../support/mod.ts";
import { SOCKETS, testScripted } from "../scripted.ts";

testScripted("a sloppy HTTP/2 client", { kinds: SOCKETS, protocols: ["h1", "h2c"] }, async (server, step) => {
  await step("a #, an IPv6 zone and an empty Expect are mended as in HTTP/1.1", async () => {
    const session = connect(`http://${LOOPBACK}:${server.port}`).on("error", () => {});
    try {
      const stream = session.request({ ":path": "/a#b?c#", ":authority": "[fe80::1%eth0]:81", expect: "" });
      const { target, host, fields } = JSON.parse(await within("the reply", text(stream)));
      assert.deepEqual([target, host, fields], [{ path: "/a%23b", query: "c%23" }, "[fe80::1]:81", []]);
    } finally {
      session.destroy();
    }
  });
});
