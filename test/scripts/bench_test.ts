import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { median, replaceFigures, table } from "../../scripts/bench/figures.ts";
import { measure, timeRatio } from "../../scripts/bench/measure.ts";
import { WORKLOADS } from "../../scripts/bench/workloads.ts";
import { lacking } from "../support/mod.ts";

const ignore = lacking("wrk", "nginx", "taskset", "openssl") || availableParallelism() < 2;
const BRIEFLY = { rounds: 1, seconds: 2, warmUp: 1 };

Deno.test("figures replace those of their own part, and nothing else", () => {
  const page = "a\n<!-- figures: x -->\nold\n<!-- end -->\n<!-- figures: y -->\nkept\n<!-- end -->\n";
  assert.equal(
    replaceFigures(page, "x", table(["$&"], [["1234"]])),
    page.replace("old", "\n| $$&   |\n| ---- |\n| 1234 |\n"),
  );
  assert.throws(() => replaceFigures(page, "z", ""), /no place marked/);
  assert.deepEqual([median([10, 1, 2]), median([4, 1, 10, 2])], [2, 3]);
});

Deno.test("a ratio compares turns of one round, and skips a round that lacks one", () => {
  assert.equal(timeRatio({ rounds: [20, 40, 90, null] }, { rounds: [10, 20, 10, 1] }), 2);
});

Deno.test("the benchmark measures the executable beside nginx", { ignore }, async () => {
  const workload = WORKLOADS.small;
  const results = await measure([{ server: "fairway", workload }, { server: "nginx", workload }], BRIEFLY);
  assert.deepEqual(results.map(({ server, microseconds }) => [server, microseconds > 0]), [["fairway", true], [
    "nginx",
    true,
  ]]);
});

Deno.test("a run with a failed request, or an empty answer, counts for nothing", { ignore }, async () => {
  for (const target of ["/api/missing", "/unrouted"]) {
    const workload = { ...WORKLOADS.small, target };
    await assert.rejects(measure([{ server: "fairway", workload }], BRIEFLY), /only 0 of 1 rounds count/);
  }
});
