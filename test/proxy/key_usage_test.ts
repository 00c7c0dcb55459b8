import assert from "node:assert/strict";
import { createServer } from "node:https";
import { request, testOnFronts } from "../support/mod.ts";
import { makePair, pairFiles } from "../certificates/pki.ts";
import { httpTransport, listening, startProxy } from "./peers.ts";

testOnFronts("an RSA certificate without digitalSignature is served, or the log names the remedy", async (front) => {
  const ca = makePair("CA", { ca: true });
  const own = makePair("printer", { signer: ca, names: ["localhost"], rsa: true, keyUsage: "keyEncipherment" });
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
    using upstream = await listening(createServer({ ...own, maxVersion }, (_, response) => response.end("page")));
    const lines = httpTransport("tls_trust_pool file ca.crt");
    await using server = await startProxy(front, `localhost:${upstream.port}`, lines, { files: pairFiles({ ca }) });
    const { status, body } = await request(server.port, "GET /");
    // Deno's TLS does not look at keyUsage. Bun's does, and has no switch for it.
    if (front === "deno") assert.equal(body, "page");
    else {
      assert.equal(status, 502);
      await server.waitForOutput("keyUsage lacks digitalSignature; give the upstream a certificate that has it");
    }
  }
});
