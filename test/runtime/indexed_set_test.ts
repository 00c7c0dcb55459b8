import assert from "node:assert/strict";
import fc from "fast-check";
import { IndexedSet, UNLISTED } from "../../src/runtime/indexed_set.ts";
import { checkProperty } from "../support/mod.ts";

Deno.test("a roster holds what a Set would, whoever comes or goes twice", () => {
  const step = fc.tuple(fc.constantFrom("add", "delete"), fc.nat(5));
  checkProperty(fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
    const members = Array.from({ length: 6 }, (_, id) => ({ id, place: UNLISTED }));
    const roster = new IndexedSet();
    const model = new Set();
    for (const [action, id] of steps) {
      roster[action](members[id]);
      model[action](id);
      assert.deepEqual(roster.list().map((member) => member.id).sort(), [...model].sort());
      assert.equal(roster.size, model.size);
      assert.equal(roster.some((member) => member.id === id), action === "add");
    }
  }));
});

Deno.test("a walk of a roster meets every member, though each leaves on being met", () => {
  const roster = new IndexedSet();
  for (let count = 0; count < 5; count++) roster.add({ place: UNLISTED });
  for (const member of roster.list()) roster.delete(member);
  assert.equal(roster.size, 0);
});
