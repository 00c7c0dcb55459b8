import assert from "node:assert/strict";
import { Deadline } from "../../src/http/clock.ts";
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
