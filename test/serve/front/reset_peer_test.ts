import assert from "node:assert/strict";
import { once } from "node:events";
import process from "node:process";
import { formatRequest, rawConnect, request } from "../../support/mod.ts";
import { SOCKETS, testScripted } from "./scripted.ts";

const REJECT = { proxyProtocol: { timeout: 20_000, allow: [], deny: [], fallback: "reject" } };
const ROWS = [
  ["is not served without an address", {}, ""],
  ["cannot name itself in a PROXY header", REJECT, "PROXY TCP4 192.0.2.1 192.0.2.2 1111 443\r\n"],
] as const;

for (const [name, settings, header] of ROWS) {
  testScripted(`a peer that resets before it is accepted ${name}`, { kinds: SOCKETS, ...settings }, async (server) => {
    process.kill(server.process.pid!, "SIGSTOP");
    try {
      using client = await rawConnect(server.port);
      await client.write(header + formatRequest("GET /early"));
      client.reset();
      await once(client.socket, "close");
    } finally {
      process.kill(server.process.pid!, "SIGCONT");
    }
    await request(server.port, "GET /later");
    await server.event({ ended: "/later" });
    assert.deepEqual(server.events.flatMap((event) => event.began ?? []), ["/later"]);
  });
}
