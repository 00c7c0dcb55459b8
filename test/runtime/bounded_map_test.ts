import assert from "node:assert/strict";
import fc from "fast-check";
import { BoundedMap } from "../../src/runtime/bounded_map.ts";
import { checkProperty } from "../support/mod.ts";

Deno.test("the oldest entry makes room, and `use` makes an entry the newest", () => {
  const evicted = [];
  const map = new BoundedMap(2, { evicted: (key) => evicted.push(key) });
  map.set("a", 1);
  map.set("b", 2);
  assert.deepEqual([map.use("a"), map.get("b"), map.use("absent")], [1, 2, undefined]);
  map.set("c", 3);
  assert.deepEqual([[...map.keys()], evicted], [["a", "c"], ["b"]]);
});

Deno.test("the weight of the entries never exceeds the capacity, and nothing is dropped needlessly", () => {
  checkProperty(fc.property(fc.array(fc.tuple(fc.nat(8), fc.nat(12))), (writes) => {
    const weight = () => [...map.values()].reduce((sum, value) => sum + value, 0);
    const map = new BoundedMap(10, {
      weigh: (_key, value) => value,
      evicted: (_key, value) => assert.ok(weight() + value > 10),
    });
    for (const [key, value] of writes) {
      map.set(key, value);
      assert.ok(weight() <= 10);
      assert.equal(map.has(key), value <= 10);
    }
  }));
});
