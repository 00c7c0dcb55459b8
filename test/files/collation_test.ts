import assert from "node:assert/strict";
import fc from "fast-check";
import { type Collation, COLLATIONS, sortKey } from "../../src/files/listing/collation.ts";
import { sortEntries } from "../../src/files/listing/order.ts";
import { toBytes, toText } from "../../src/uri/bytes.ts";
import { checkProperty } from "../support/mod.ts";

const name = fc.string({ unit: fc.constantFrom(..."0019.-aAbBéÉİ \x01"), minLength: 1, maxLength: 6 });
const digits = fc.string({ unit: fc.constantFrom(..."0123456789"), minLength: 1, maxLength: 60, size: "max" });
const precedes = (a: string, b: string, collation: Collation) => sortKey(a, collation) < sortKey(b, collation);

function entry(name: string, size = 0, folder = false) {
  const stats = { mode: folder ? 0o040755 : 0o100644, size, mtimeMs: size, ctimeMs: 0, dev: 0, ino: 0 };
  return { name: toBytes(name), link: null, stats };
}

async function sorted(names: string[], collation: Collation): Promise<string[]> {
  const entries = await sortEntries(names.map((name) => entry(name)), { sort: "name", order: "asc", collation });
  return entries.map(({ name }) => toText(name));
}

for (const collation of COLLATIONS) {
  Deno.test(`${collation} is a total order`, () => {
    checkProperty(
      fc.property(name, name, name, (a, b, c) => {
        assert.equal([precedes(a, b, collation), precedes(b, a, collation), a === b].filter(Boolean).length, 1);
        if (precedes(a, b, collation) && precedes(b, c, collation)) assert.ok(precedes(a, c, collation));
      }),
      2000,
    );
  });

  Deno.test(`${collation} looks at case only to break a tie`, () => {
    checkProperty(fc.property(name, name, (a, b) => {
      fc.pre(a.toLowerCase() !== b.toLowerCase());
      assert.equal(precedes(a, b, collation), precedes(a.toLowerCase(), b.toLowerCase(), collation));
    }));
  });

  Deno.test(`the pausing sort agrees with the built-in one under ${collation}`, async () => {
    await checkProperty(
      fc.asyncProperty(fc.uniqueArray(name, { maxLength: 2000, size: "max" }), async (names) => {
        assert.deepEqual(await sorted(names, collation), names.toSorted((a, b) => precedes(a, b, collation) ? -1 : 1));
      }),
      5,
    );
  });
}

Deno.test("natural orders digit runs of any length by value", () => {
  checkProperty(fc.property(digits, digits, (a, b) => {
    fc.pre(BigInt(a) !== BigInt(b));
    assert.equal(precedes(`v1.${a}z`, `v1.${b}a`, "natural"), BigInt(a) < BigInt(b));
  }));
  assert.ok(precedes("9".repeat(65_535), "1".repeat(65_537), "natural"));
});

Deno.test("decimal orders numbers with fractions by value", () => {
  const short = fc.constantFrom("0", "00", "2", "10");
  checkProperty(fc.property(short, digits, short, digits, (a, x, b, y) => {
    const [left, right] = [BigInt(a + x.padEnd(60, "0")), BigInt(b + y.padEnd(60, "0"))];
    fc.pre(left !== right);
    assert.equal(precedes(`q${a}.${x}z`, `q${b}.${y}a`, "decimal"), left < right);
  }));
});

Deno.test("fewer leading zeros come first, but only between names that are otherwise equal", async () => {
  const names = ["a", "a1", "a01", "a01b", "a1c", "A2", "a2", "a02", "b"];
  assert.deepEqual(await sorted(names.toReversed(), "natural"), names);
});

Deno.test("folders lead by name in both directions, count as smallest, and mix in otherwise", async () => {
  const entries = [entry("a", 3), entry("b", 2, true), entry("c", 1), entry("d", 4, true)];
  const cases = [
    ["namedirfirst", "asc", "bdac"],
    ["namedirfirst", "desc", "dbca"],
    ["name", "asc", "abcd"],
    ["size", "asc", "bdca"],
    ["time", "desc", "dabc"],
  ] as const;
  for (const [sort, order, expected] of cases) {
    const result = await sortEntries(entries, { sort, order, collation: "natural" });
    assert.equal(result.map(({ name }) => name).join(""), expected);
  }
});

Deno.test("other work runs while 100,000 entries are sorted", async () => {
  const entries = Array.from({ length: 100_000 }, (_, at) => entry(`file${at * 7919 % 100_000}`));
  let turns = 0;
  const timer = setInterval(() => turns++, 0);
  const result = await sortEntries(entries, { sort: "name", order: "asc", collation: "natural" });
  clearInterval(timer);
  assert.ok(turns > 1);
  assert.ok(result.every(({ name }, at) => name === `file${at}`));
});
