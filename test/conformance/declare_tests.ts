// Turns the cases into tests.

import assert from "node:assert/strict";
import { type Case, loadCases } from "./cases.ts";
import { runCase, type Server } from "./run_case.ts";

/** Deno runs a file's tests one by one. Each starts the next few too, so that no core idles while a case waits. */
const SIDE_BY_SIDE = 3;

function appliesTo(server: Server, test: Case): boolean {
  if (server === "caddy") return test.caddy === undefined;
  return server !== "deno" || test.deno_serve === undefined;
}

/** Declares a test for each case on each of these servers. The command's arguments choose cases by name. */
export function declareCaseTests(servers: readonly Server[], ignore = false): void {
  const cases = loadCases().filter(({ name }) =>
    Deno.args.length === 0 || Deno.args.some((part) => name.includes(part))
  );
  assert.notEqual(cases.length, 0, `No case has any of these in its name: ${Deno.args.join(", ")}`);

  const runs = servers.flatMap((server) =>
    cases.filter((test) => appliesTo(server, test)).map((test) => {
      let faults: Promise<string[]> | undefined;
      return {
        name: `${test.name} [${server}]`,
        start: () => faults ??= runCase(test, server).catch((e) => [String(e)]),
      };
    })
  );

  for (const [index, run] of runs.entries()) {
    Deno.test(run.name, { ignore }, async () => {
      for (const next of runs.slice(index, index + SIDE_BY_SIDE)) next.start();
      const faults = await run.start();
      assert.ok(faults.length === 0, faults.join("\n"));
    });
  }
}
