// Each of these has seconds to wait for a lifetime or a pause to pass, so they wait side by side.

import assert from "node:assert/strict";
import type { X509Certificate } from "node:crypto";
import { formatRequest, formatResponse, startFairway, startUpstream, waitUntil } from "../support/mod.ts";
import { httpsGlobals, nextLeaf, tlsConnect } from "./clients.ts";
import { NO_PEBBLE, Pebble, site } from "./pebble.ts";

Deno.test("as time passes", NO_PEBBLE, async (context) => {
  const step = (name: string, fn: () => Promise<void>) =>
    context.step({ name, fn, sanitizeOps: false, sanitizeResources: false, sanitizeExit: false });
  await Promise.all([
    step("renewals under load lose no request, come halfway through a short lifetime, and change the key", async () => {
      await using pebble = await new Pebble({ lifetime: 6 }).start();
      await using server = await startFairway(pebble.globals() + site("a.test"), { env: pebble.env });
      const first = await nextLeaf(server, "a.test");
      using lasting = await tlsConnect(server.port, "a.test");
      let renewed: X509Certificate | undefined;
      const ask = async (connection: typeof lasting) => {
        await connection.write(formatRequest("GET /", { host: "a.test" }));
        assert.equal((await connection.readResponse()).body, "hello a.test");
      };
      await Promise.all([0, 1, 2].map((client) =>
        waitUntil("a renewal", async () => {
          using fresh = await tlsConnect(server.port, "a.test");
          await ask(client === 0 ? lasting : fresh);
          return fresh.leaf.serialNumber !== first.serialNumber && (renewed ??= fresh.leaf);
        })
      ));
      await ask(lasting);
      const [start, end, next] = [first.validFrom, first.validTo, renewed!.validFrom].map(Date.parse);
      assert.ok(next >= start + (end - start) / 2 - 1000);
      assert.ok(!first.publicKey.equals(renewed!.publicKey));
    }),
    step(
      "the old certificate serves while the CA is down, and a CA that forgot the account gets a new one",
      async () => {
        await using pebble = await new Pebble({ lifetime: 20 }).start();
        await using server = await startFairway(
          pebble.globals() + "a.test {\n tls {\n reuse_private_keys\n renewal_window_ratio 0.9\n }\n}",
          { env: pebble.env },
        );
        await nextLeaf(server, "a.test");
        await pebble.stop();
        await server.waitForOutput(/cannot renew a certificate.*that the CA is up/);
        const old = await nextLeaf(server, "a.test");
        await pebble.start();
        const renewed = await nextLeaf(server, "a.test", old);
        assert.notEqual(renewed.issuer, old.issuer);
        assert.ok(renewed.publicKey.equals(old.publicKey));
      },
    ),
    step("a rate limit is waited out, and then the CA is asked again", async () => {
      const times: number[] = [];
      const problem = JSON.stringify({ type: "urn:ietf:params:acme:error:rateLimited", detail: "too many accounts" });
      using ca = await startUpstream({
        answer: () => (times.push(Date.now()), formatResponse(problem, ["Retry-After: 6"], 429)),
      });
      await using server = await startFairway(`${httpsGlobals(`acme_ca http://${ca.address}/dir`)}a.test, b.test {\n}`);
      await server.waitForOutput(/rateLimited: too many accounts.*the CA's rate limits/);
      await waitUntil("a second request", () => times.length > 1);
      assert.ok(times[1] - times[0] >= 6000);
    }),
  ]);
});
