import assert from "node:assert/strict";
import fc from "fast-check";
import { checkProperty, Child, freePort, request, runCommand, startUpstream, TempFolder } from "./mod.ts";

Deno.test("the recording upstream keeps a request's bytes, over TCP and a Unix socket", async () => {
  using folder = new TempFolder();
  for (const listen of [freePort(), folder.join("up.sock")]) {
    using upstream = await startUpstream({ listen });
    const body = "\xff".repeat(100_000);
    const response = await request(listen, "PUT //a%2Fb/\xe9?", { headers: ["A: 1", "a: 2"], body, chunked: true });
    assert.equal(response.body, "upstream");
    assert.equal(upstream.last.target, "//a%2Fb/\xe9?");
    assert.deepEqual(upstream.last.all("a"), ["1", "2"]);
    assert.equal(upstream.last.body, body);
  }
});

Deno.test("the raw client takes no cut response for a whole one", async () => {
  for (
    const rest of ["Content-Length: 5\r\n\r\nab", "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n", "A: 1\r\n"]
  ) {
    using upstream = await startUpstream({
      async answer(_, connection) {
        await connection.write(`HTTP/1.1 200 OK\r\n${rest}`);
        connection.close();
      },
    });
    await assert.rejects(request(upstream.port, "GET /"), /ended before a whole response/);
  }
});

Deno.test("a command gives its output and code, and one that dies ends the wait for it", async () => {
  const outcome = await runCommand(["sh", "-c", "cat; echo $A >&2; exit 3"], { stdin: "in", env: { A: "b" } });
  assert.deepEqual(outcome, { code: 3, signal: null, stdout: "in", stderr: "b\n" });
  await using child = new Child(["sh", "-c", "echo last words"]);
  await assert.rejects(child.waitForListeners(freePort()), /last words\n$/);
});

Deno.test("a property that fails prints its seed", () => {
  assert.throws(() => checkProperty(fc.property(fc.nat(), (number) => number < 5)), /seed: \d+/);
});

Deno.test("a child gets every signal that it is sent", async () => {
  await using child = new Child(["sh", "-c", "trap '' HUP; echo ready; read line"], { stdin: null });
  await child.waitForOutput("ready");
  child.signal("SIGHUP");
  assert.equal((await child.stop()).signal, "SIGTERM");
});
