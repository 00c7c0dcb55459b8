import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { PROBE_DEFAULTS } from "../../src/inspect/offline/probe.ts";
import { Simulator } from "../../src/inspect/offline/simulator.ts";

for (
  const [line, start] of [
    ["uri replace a {header.X-Value}", "/"],
    ["uri replace a {header.X-Value}", "/?k="],
    ["uri path_regexp a {header.X-Value}", "/"],
    ["uri query k a {header.X-Value}", "/?k="],
  ]
) {
  Deno.test(`${line} refuses to make megabytes of ${start}aaa…`, async () => {
    const { plan } = loadConfig({ name: "Caddyfile", content: `:80 {\n${line}\nrespond 204\n}` }, REGISTRY);
    const statusFor = async (size) => {
      const request = { host: "a", target: start + "a".repeat(size), fields: [["X-Value", "b".repeat(size)]] };
      const run = await new Simulator(plan).run({ ...PROBE_DEFAULTS, ...request, server: plan.servers[0] });
      return run.outcome.reply.status;
    };
    assert.deepEqual([await statusFor(100), await statusFor(2000)], [204, 400]);
  });
}
