// Runs http-cache-tests under Node: `origin PORT` serves its origin on loopback, and `client URL` prints the results.

import { Server } from "node:http";
import { createRequire } from "node:module";
import process from "node:process";

const [role, place] = process.argv.slice(2);

if (role === "origin") {
  Object.assign(process.env, { npm_config_protocol: "http", npm_config_port: place, npm_config_pidfile: "origin.pid" });
  const { listen } = Server.prototype;
  Server.prototype.listen = function (port) {
    return listen.call(this, port, "127.0.0.1");
  };
  await import("http-cache-tests/server/server.mjs");
} else {
  const fetch = createRequire(import.meta.resolve("http-cache-tests/cli.mjs"))("node-fetch");
  const { default: suites } = await import("http-cache-tests/tests/index.mjs");
  const { runTests, getResults } = await import("http-cache-tests/client/runner.mjs");
  await runTests(suites, fetch, false, place);
  const results = getResults();
  const tests = new Map(suites.flatMap(({ tests }) => tests).map((test) => [test.id, test]));
  const passes = (id) => results[id] === true && (tests.get(id).depends_on ?? []).every(passes);
  const rows = [...tests.values()].filter((test) => !test.browser_only)
    .map(({ id, kind = "required" }) => ({ id, kind, passed: passes(id), result: results[id] }));
  console.log(JSON.stringify(rows));
}
