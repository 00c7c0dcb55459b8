import assert from "node:assert/strict";
import { digestOf } from "../../src/files/listing/digest.ts";

const FACTS = { mode: 0o100644, size: 5, mtimeMs: 1_700_000_000_000, ctimeMs: 1_700_000_000_000, dev: 1, ino: 1 };

function digestWith(change) {
  const entries = [{ name: "a", link: null, stats: FACTS }, { name: "b", link: null, stats: FACTS, ...change }];
  return digestOf({ entries, folders: 0, files: 2, bytes: 10, lastChangeMs: 2e12 });
}

Deno.test("a listing's digest follows what it shows, even where no time or total has moved", () => {
  const digests = [
    {},
    { name: "c" },
    { link: "a" },
    { stats: { ...FACTS, mode: 0o100600 } },
    { stats: { ...FACTS, size: 6 } },
    { stats: { ...FACTS, mtimeMs: FACTS.mtimeMs + 1 } },
  ].map(digestWith);
  assert.equal(new Set(digests).size, digests.length);
  assert.equal(digestWith({ stats: { ...FACTS, ino: 2, ctimeMs: 0 } }), digests[0]);
});
