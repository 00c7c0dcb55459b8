import assert from "node:assert/strict";
import { posix } from "node:path";
import process from "node:process";
import fc from "fast-check";
import { compileNameGlob, escapeGlob, isValidGlob } from "../../src/uri/name_glob.ts";
import { compileHiding } from "../../src/files/hiding.ts";
import { confine, splitPoint } from "../../src/files/paths.ts";
import { toBytes } from "../../src/uri/bytes.ts";
import { checkProperty } from "../support/mod.ts";

const textOf = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 12 });

Deno.test("a confined path is what POSIX makes of it below the top, on the fast path too", () => {
  checkProperty(
    fc.property(textOf("/", "/", ".", "..", "a", "\\", "%2e", "\n"), (path) => {
      assert.equal(confine(path) || "/", posix.resolve("/", path));
    }),
    3000,
  );
});

Deno.test("a path splits after the first name with the ending, in any case, and never inside a name", () => {
  assert.equal(splitPoint("/a.PHP/b.php/c", [".php"]), 6);
  assert.equal(splitPoint("/a.php.jpg/b.php", [".php"]), 16);
  assert.equal(splitPoint("/a.phpx", [".php"]), -1);
  assert.equal(splitPoint("/\xc4\xb0/a.php/x", [".cgi", ".php"]), 9);
});

Deno.test("globs have stars, single characters, classes and escapes", () => {
  const cases: [string, string[], string[]][] = [
    ["*.bak", [".bak", "a.bak", "a.bak.bak"], ["a.bak2", "abak"]],
    ["?.txt", ["a.txt", "é.txt", "😀.txt"], [".txt", "ab.txt"]],
    ["[a-cé]*[^0-9]", ["ax", "é1x"], ["dx", "a1"]],
    ["\\**", ["*", "*a"], ["a*"]],
  ];
  for (const [glob, fitting, others] of cases) {
    const test = compileNameGlob(toBytes(glob));
    assert.deepEqual([...fitting, ...others].filter((name) => test(toBytes(name))), fitting);
  }
  assert.deepEqual(["[a", "[]", "a\\", "[a-"].filter(isValidGlob), []);
});

Deno.test("an escaped text is a glob that matches itself alone", () => {
  const text = textOf("*", "?", "[", "]", "\\", "a", "^", "-");
  checkProperty(fc.property(text, text, (a, b) => {
    assert.ok(compileNameGlob(`${escapeGlob(a)}*`)(a + b));
    assert.equal(compileNameGlob(escapeGlob(a))(b), a === b);
  }));
});

Deno.test("a glob of many stars does not explode on a name that nearly fits", () => {
  assert.equal(compileNameGlob(`${"*a".repeat(40)}b`)("a".repeat(4000)), false);
});

Deno.test("what lies below a hidden place is hidden, whether a glob or a plain path named it", () => {
  const hidden = compileHiding(["/srv/*/private", "/srv/[id]", "/srv/a/drafts/", "./here", ".git"]);
  const here = `${toBytes(process.cwd())}/here`;
  const gone = ["/srv/a/private", "/srv/b/private/x", "/srv/[id]/x", "/srv/a/drafts/x", `${here}/x`, "/x/.git/y"];
  const shown = ["/srv/a", "/srv/a/b/private", "/srv/a/drafts-old", `${here}2`, "/x/.gitignore"];
  assert.deepEqual([...gone, ...shown].filter(hidden), gone);
});
