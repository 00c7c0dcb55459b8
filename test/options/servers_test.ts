import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { serverOptionsOf } from "../../src/options/servers.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { formatRequest, rawConnect, request, startFairway, testOnFronts } from "../support/mod.ts";

const load = (globals: string) =>
  loadConfig({ name: "Caddyfile", content: `{\n${globals}\n}\n:81, :82 {\n}\n` }, REGISTRY);
const block = (lines: string, address = "") => `servers ${address} {\n${lines}\n}\n`;

function optionsOf(globals: string) {
  const { plan, diagnostics } = load(globals);
  assert.ok(plan, JSON.stringify(diagnostics));
  return plan.servers.map((server) => serverOptionsOf(plan, server));
}

Deno.test("a listener's own block replaces the general one", () => {
  const [first, second] = optionsOf(
    block("max_header_size 1kb\nlog_credentials") + block("name two\nprotocols h1 h2c", ":82"),
  );
  assert.deepEqual([first!.limits, first!.protocols, first!.logCredentials], [
    { maxHeaderSize: 1000 },
    ["h1", "h2", "h3"],
    true,
  ]);
  assert.deepEqual([second!.limits, second!.protocols, second!.name], [{}, ["h1", "h2c"], "two"]);
});

Deno.test("a timeout of 0 keeps its default, and a negative one is off", () => {
  const [options] = optionsOf(block("timeouts {\nidle 0\nread_header -1s\nwrite 2m\nread_body_idle 5s 100\n}"));
  assert.deepEqual(options!.limits, { readHeader: 0, write: 120_000, readBodyIdle: 5000, readMinRate: 100 });
});

Deno.test("what cannot be honoured is an error or a warning that names it", () => {
  const rows: [string, string, RegExp][] = [
    [block("name a"), "error", /needs a listener address/],
    [block("name a", ":81") + block("name a", ":82"), "error", /two servers are named/],
    [block("log_credentials") + block("log_credentials"), "error", /set twice/],
    [block("trusted_proxies 10.0.0.0/8"), "error", /trusted_proxies static/],
    [block("trusted_proxies cloudfront {\ninterval 12h\n}"), "error", /"cloudfront".*plugin/],
    [block("trusted_proxies static 10.0.0.0/33"), "error", /10.0.0.0\/33/],
    [block("listener_wrappers {\nlayer4 {\nroute\n}\n}"), "error", /"layer4".*plugin/],
    [block("listener_wrappers {\ntls\nproxy_protocol\n}"), "error", /before "tls"/],
    [block("expected_underscore_headers a_b"), "error", /expected_underscore_headers/],
    [block("protocols h1 h2 h3"), "warning", /"h3"/],
    [block("protocols h2c"), "warning", /"h1"/],
    [block("keepalive_interval 30s"), "warning", /keepalive_interval/],
    [block("log_credentials", ":83"), "warning", /no site listens on :83/],
  ];
  for (const [globals, severity, expected] of rows) {
    const found = load(globals).diagnostics.map((one) => `${one.severity}: ${one.message}; ${one.hint}`);
    assert.equal(found.length, 1, `${globals}${found}`);
    assert.ok(found[0]!.startsWith(severity), found[0]);
    assert.match(found[0]!, expected);
  }
});

testOnFronts("the option reaches the listener", async (front) => {
  const globals = block(`max_header_size 1kb
    timeouts {
      idle 200ms
    }
    trusted_proxies static 192.0.2.0/24
    listener_wrappers {
      proxy_protocol {
        allow 127.0.0.1/32
        fallback_policy REJECT
      }
    }`);
  await using server = await startFairway(`:{$PORT} {\nrespond "{remote_host} {client_ip}"\n}`, { front, globals });
  assert.equal((await request(server.port, `GET /${"a".repeat(1000)}`)).status, 431);
  using client = await rawConnect(server.port);
  const head = formatRequest("GET /", { headers: ["X-Forwarded-For: 198.51.100.7"] });
  await client.write(`PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n${head}`);
  assert.equal((await client.readResponse()).body, "192.0.2.1 198.51.100.7");
  assert.equal(await client.readToEnd(), "");
});
