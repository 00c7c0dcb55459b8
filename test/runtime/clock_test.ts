import assert from "node:assert/strict";
import { Deadline } from "../../src/runtime/clock.ts";
import { waitUntil } from "../support/mod.ts";

Deno.test("a deadline expires once, never early, and not after it is cleared or moved", async () => {
  const start = performance.now();
  const expired: [string, number][] = [];
  const make = (name: string, milliseconds: number) => {
    const deadline = new Deadline({ expired: () => expired.push([name, performance.now() - start]) });
    deadline.set(milliseconds);
    return deadline;
  };
  make("soon", 0);
  make("cleared", 0).clear();
  make("moved", 0).set(300);
  await waitUntil("both deadlines", () => expired.some(([name]) => name === "moved"));
  assert.deepEqual(expired.map(([name]) => name), ["soon", "moved"]);
  assert.ok(expired[1]![1] >= 300);
});

Deno.test("of deadlines due together, one that an earlier owner clears does not expire", async () => {
  let expired = 0;
  const clearAll = () => {
    expired++;
    for (const deadline of deadlines) deadline.clear();
  };
  const deadlines = [0, 1, 2].map(() => new Deadline({ expired: clearAll }));
  for (const deadline of deadlines) deadline.set(0);
  await waitUntil("a deadline", () => expired > 0);
  assert.equal(expired, 1);
  deadlines[0].set(0);
  await waitUntil("the deadline that was set again", () => expired === 2);
});
