import assert from "node:assert/strict";
import { FRONTS } from "../support/mod.ts";
import { loadCases } from "./cases.ts";
import { runCase } from "./run_case.ts";

/** Deno runs a file's tests one by one. Each starts the next few too, so that no core idles while a case waits. */
const SIDE_BY_SIDE = 3;

const cases = loadCases().filter(({ name }) => Deno.args.length === 0 || Deno.args.some((part) => name.includes(part)));
assert.notEqual(cases.length, 0, `No case has any of these in its name: ${Deno.args.join(", ")}`);

const runs = FRONTS.flatMap((front) =>
  cases.filter((test) => front !== "deno" || test.deno_serve === undefined).map((test) => {
    let faults: Promise<string[]> | undefined;
    return { name: `${test.name} [${front}]`, start: () => faults ??= runCase(test, front).catch((e) => [String(e)]) };
  })
);

for (const [index, run] of runs.entries()) {
  Deno.test(run.name, async () => {
    for (const next of runs.slice(index, index + SIDE_BY_SIDE)) next.start();
    const faults = await run.start();
    assert.ok(faults.length === 0, faults.join("\n"));
  });
}
