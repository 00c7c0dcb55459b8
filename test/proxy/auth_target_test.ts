import assert from "node:assert/strict";
import fc from "fast-check";
import { checkProperty, request, startFairway, startUpstream, testOnFronts } from "../support/mod.ts";

const piece = fc.constantFrom(
  "/",
  "//",
  "a",
  "..",
  ".",
  "%2F",
  "%2f",
  "%25",
  "%2e",
  ";",
  "+",
  "\xc3\xa9",
  "{uri}",
  "&",
  "?",
);
const targets = fc.array(piece, { maxLength: 8 }).map((pieces) => `/${pieces.join("")}`);

testOnFronts("an auth subrequest has its own target, and the request goes on with the client's", async (front) => {
  using auth = await startUpstream();
  using app = await startUpstream();
  await using server = await startFairway(
    `:{$PORT} {
      forward_auth ${auth.address}/gate {
        uri /check%2Fme?for=site
        header_up X-Original {http.request.orig_uri}
      }
      reverse_proxy ${app.address}
    }`,
    { front },
  );
  await checkProperty(
    fc.asyncProperty(targets, async (target) => {
      assert.equal((await request(server.port, `DELETE ${target}`)).status, 200);
      assert.equal(auth.last.line, "GET /gate/check%2Fme?for=site HTTP/1.1");
      assert.deepEqual([auth.last.get("x-forwarded-uri"), auth.last.get("x-original")], [target, target]);
      assert.equal(app.last.line, `DELETE ${target} HTTP/1.1`);
    }),
    150,
  );
});
