import assert from "node:assert/strict";
import fc from "fast-check";
import { compilePathPattern } from "../../src/matchers/path_pattern.ts";
import { charactersOfView } from "../../src/uri/characters.ts";
import { compileGlob, compileStars, matchesGlob } from "../../src/uri/glob.ts";
import { rememberLast } from "../../src/uri/remember.ts";
import { foldedView } from "../../src/uri/view.ts";
import { exchangeFor } from "../graph/exchanges.ts";
import { checkProperty } from "../support/mod.ts";

function text(...pieces: string[]): fc.Arbitrary<string> {
  return fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((chosen) => `/${chosen.join("")}`);
}

const path = text("a", "A", "b", "/", "%61", "%2F", "%25", "*", "%C3%89");

Deno.test("a glob matches what a regular expression of the same meaning matches", () => {
  const meanings = { "a": "a", "é": "é", "/b": "/b", "*": "[^/]*", "?": "[^/]", "[a-b]": "[ab]", "[^a]": "[^a]" };
  const tokens = fc.array(fc.constantFrom(...Object.keys(meanings)), { maxLength: 4 });
  checkProperty(
    fc.property(tokens, path, (tokens, path) => {
      const pattern = compilePathPattern(`/${tokens.join("")}`);
      fc.pre(pattern.kind !== "prefix");
      const expression = new RegExp(`^/${tokens.map((token) => meanings[token]).join("")}$`);
      const view = decodeURIComponent(path).toLowerCase().replace(/\/+/g, "/");
      fc.pre(!tokens[0]?.startsWith("/"));
      assert.equal(pattern.test(exchangeFor(path)), expression.test(view));
    }),
    3000,
  );
});

Deno.test("every path that matches starts as the pattern promised the route index", () => {
  checkProperty(
    fc.property(text("a", "A", "/", "*", "?", "%2F", "%*", "\\*", "É", "{query.none}"), path, (written, path) => {
      const pattern = compilePathPattern(written);
      assert.ok(!pattern.test(exchangeFor(path)) || foldedView(path).startsWith(pattern.start));
    }),
    3000,
  );
});

Deno.test("a glob of many stars ends on a long path that nearly fits", () => {
  assert.ok(!compilePathPattern(`/${"*a".repeat(30)}b`).test(exchangeFor(`/${"a".repeat(5000)}`)));
});

Deno.test("a class that is not closed matches nothing", () => {
  assert.equal(compilePathPattern("/a[b").kind, "faulty");
  assert.ok(!compilePathPattern("/a[b").test(exchangeFor("/a[b")));
});

Deno.test("a glob of text and stars matches the same by segments as by characters", () => {
  const view = text("a", "b", "ab", "/", "*", "\xc3\xa9", "\xc3", "\xa9");
  checkProperty(
    fc.property(text("a", "b", "*", "*", "/", "\xc3\xa9"), view, (pattern, view) => {
      assert.equal(compileStars(pattern)(view), matchesGlob(compileGlob(pattern), charactersOfView(view)));
    }),
    5000,
  );
});

Deno.test("a path is read once, however many routes ask about it in turn", () => {
  const read = [];
  const upper = rememberLast((text) => read.push(text) && text.toUpperCase());
  assert.deepEqual(["/a", "/a", "/b", "/b", "/a"].map(upper), ["/A", "/A", "/B", "/B", "/A"]);
  assert.deepEqual(read, ["", "/a", "/b", "/a"]);
});
