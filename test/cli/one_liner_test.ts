import assert from "node:assert/strict";
import fc from "fast-check";
import { CommandFailure } from "../../src/cli/failure.ts";
import { fileServerConfig } from "../../src/cli/file_server.ts";
import { reverseProxyConfig } from "../../src/cli/reverse_proxy.ts";
import { loadConfig } from "../../src/config/load.ts";
import { formatListenAddress } from "../../src/config/plan.ts";
import type { FileServer } from "../../src/directives/file_server/handler.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { compileTemplate } from "../../src/graph/placeholders/template.ts";
import { toBytes } from "../../src/uri/bytes.ts";
import {
  checkProperty,
  freePort,
  request,
  runFairway,
  startFairway,
  startUpstream,
  testOnFronts,
} from "../support/mod.ts";

function planOf(content: string) {
  const { plan, diagnostics } = loadConfig({ name: "<flags>", content }, REGISTRY);
  assert.deepEqual(diagnostics.filter(({ severity }) => severity === "error"), []);
  return plan!;
}

const listeners = (content: string) =>
  planOf(content).servers.map(({ listen, tls }) => `${formatListenAddress(listen)}${tls ? " tls" : ""}`);

Deno.test("any --root reaches the config as it was given, or is refused", () => {
  const unit = fc.constantFrom(...'a "`\\{}#$\n“é', "{path}", "<<A", "import");
  checkProperty(
    fc.property(fc.string({ unit, minLength: 1, maxLength: 6 }), (root) => {
      let content: string;
      try {
        content = fileServerConfig({ root, compress: false });
      } catch (error) {
        return assert.ok(error instanceof CommandFailure && /\n|\{\$|`/.test(root));
      }
      const steps = planOf(content).sites[0]!.routes.flatMap((route) => route.steps);
      assert.deepEqual(steps.map(({ data }) => compileTemplate((data as FileServer).root!).constant), [toBytes(root)]);
    }),
    1000,
  );
});

Deno.test("the flags choose the listener, and HTTPS where there is a name", () => {
  assert.deepEqual(listeners(fileServerConfig({})), [":80"]);
  assert.deepEqual(listeners(fileServerConfig({ listen: "8080" })), [":8080"]);
  assert.deepEqual(listeners(fileServerConfig({ listen: "[::1]:8080" })), ["[::1]:8080"]);
  assert.deepEqual(listeners(fileServerConfig({ listen: "unix//run/a.sock" })), ["unix//run/a.sock"]);
  assert.deepEqual(listeners(fileServerConfig({ domain: "a.test" })), [":443 tls"]);
  const to = ["https://b.test"];
  assert.deepEqual(listeners(reverseProxyConfig({ from: ":443", to })), [":443 tls"]);
  assert.deepEqual(listeners(reverseProxyConfig({ from: ":2080", to, insecure: true, internalCerts: true })), [
    ":2080",
  ]);
  assert.deepEqual(listeners(reverseProxyConfig({ from: "a.test:8443", to, internalCerts: true })), [":8443 tls"]);
  assert.throws(() => reverseProxyConfig({ from: "http://a.test/path", to }), /cannot have a path/);
});

testOnFronts("file-server serves and lists a folder", async (front) => {
  const port = freePort();
  const args = ["file-server", "--root", "my {site}", "--listen", `127.0.0.1:${port}`, "--browse", "-v"];
  await using server = await startFairway(null, {
    front,
    args,
    listens: [port],
    files: { "my {site}/a.txt": "hello" },
  });
  assert.equal((await request(port, "GET /a.txt")).body, "hello");
  assert.equal((await request(port, "GET /", { headers: ["Accept-Encoding: gzip"] })).get("content-encoding"), "gzip");
  assert.equal((await server.stop()).code, 0);
});

testOnFronts("reverse-proxy passes targets on untouched, with the fields that its flags set", async (front) => {
  using upstream = await startUpstream();
  const port = freePort();
  const fields = { changeHostHeader: true, headerUp: ['X-Up: a "b"'], headerDown: ["X-Down: c"] };
  const config = reverseProxyConfig({ from: `:${port}`, to: [upstream.address], ...fields });
  // The command has no flag that would keep it on loopback.
  const onLoopback = config.replace("admin off", "admin off\ndefault_bind 127.0.0.1");
  await using _server = await startFairway(onLoopback, { front, listens: [port] });
  assert.equal((await request(port, "GET /a%2Fb?")).get("x-down"), "c");
  const { last } = upstream;
  assert.deepEqual([last.target, last.get("host"), last.get("x-up")], ["/a%2Fb?", upstream.address, 'a "b"']);
});

Deno.test("a mistaken flag is named", async () => {
  const cases = [
    [["file-server", "--root", "/dev/null/absent"], /absent is not a folder/],
    [["file-server", "--listen", "localhost"], /has no port/],
    [["reverse-proxy", "--from", ":8080"], /--to/],
    [["reverse-proxy", "--from", ":8080", "--to", ":9000", "-H", "nonsense"], /--header-up "nonsense"/],
  ] as const;
  for (const [args, message] of cases) {
    const { code, stderr } = await runFairway(args);
    assert.equal(code, 1);
    assert.match(stderr, message);
  }
});
