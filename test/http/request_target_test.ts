import assert from "node:assert/strict";
import fc from "fast-check";
import { Fields } from "../../src/http/fields.ts";
import { checkHost, checkTarget, readExpect } from "../../src/http/request_target.ts";
import { formatTarget } from "../../src/uri/target.ts";
import { checkProperty } from "../support/mod.ts";

Deno.test("an IPv6 Host loses its zone and gets its brackets", () => {
  const hosts = {
    "[fe80::1%25eth0]": "[fe80::1]",
    "[fe80::1%3]:80": "[fe80::1]:80",
    "fe80::1%eth0": "[fe80::1]",
    "fe80::1%eth0.7:8080": "[fe80::1]:8080",
    "::1": "[::1]",
    "2001:db8::1:2": "[2001:db8::1:2]",
    "::1:54321": "[::1]:54321",
    "1:2:3:4:5:6:7:8:80": "[1:2:3:4:5:6:7:8]:80",
    "::ffff:192.0.2.1:80": "[::ffff:192.0.2.1]:80",
  };
  for (const [given, wanted] of Object.entries(hosts)) assert.equal(checkHost(given), wanted);
  for (const bad of ["a:80:80", ":::", "1::2::3", "a%eth0", "[::1%]", "[::1%a/b]", "::1%a@b", "[::1%a]b", "::1]"]) {
    assert.throws(() => checkHost(bad), { status: 400 }, bad);
  }
});

Deno.test("a Host that is accepted is accepted unchanged the next time, and has no zone", () => {
  const pieces = fc.array(fc.constantFrom("::", ":", "1", "fe80", "[", "]", "%", "eth0", ":80", "/", "."));
  let mended = 0;
  checkProperty(
    fc.property(pieces, (parts) => {
      let host: string;
      try {
        host = checkHost(parts.join(""));
      } catch (error) {
        return assert.equal((error as { status?: number }).status, 400);
      }
      assert.equal(checkHost(host), host);
      assert.doesNotMatch(host, /[%/]/);
      if (host !== parts.join("")) mended++;
    }),
    5000,
  );
  assert.ok(mended > 10, `only ${mended} were mended`);
});

Deno.test("every # of a target is escaped, and no other byte changes", () => {
  assert.equal(formatTarget(checkTarget("GET", "/a%2f#/..#?b=#%")), "/a%2f%23/..%23?b=%23%");
  assert.throws(() => checkTarget("GET", "/a%2#"), { status: 400 });
  assert.throws(() => checkTarget("GET", "#a"), { status: 400 });
});

Deno.test("Expect is read as a list", () => {
  const read = (...values: string[]) => {
    const fields = Fields.of(...values.map((value) => ["Expect", value] as const));
    return [readExpect(fields), fields.all("expect")];
  };
  assert.deepEqual(read("", " , "), [false, []]);
  assert.deepEqual(read("", "100-Continue, 100-continue"), [true, ["100-continue"]]);
  assert.throws(() => read("100-continue", "more"), { status: 417 });
});
