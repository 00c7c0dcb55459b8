import assert from "node:assert/strict";
import fc from "fast-check";
import { RE2JS } from "re2js";
import { compilePattern } from "../../src/graph/pattern.ts";
import { compileReplacement } from "../../src/graph/placeholders/replacement.ts";
import { checkProperty } from "../support/mod.ts";
import { exchangeFor } from "./exchanges.ts";

function replaced(source: string, input: string, text: string): string {
  const pattern = compilePattern(source);
  const replacement = compileReplacement(text, pattern);
  return pattern.replaceAll(input, (captures) => replacement.expand(captures, exchangeFor("/$1")));
}

Deno.test("a pattern reads UTF-8, and passes other bytes through unharmed", () => {
  assert.deepEqual(compilePattern("^/(.)(\\pL)(x)?$").find("/\xe9\xc3\xa9"), ["/\xe9\xc3\xa9", "\xe9", "\xc3\xa9", ""]);
  assert.equal(replaced("é", "\xff\xc3\xa9\xc3/\xf0\x9f\x92\x80", "e"), "\xffe\xc3/\xf0\x9f\x92\x80");
});

Deno.test("a replacement follows Go's rules", () => {
  assert.equal(replaced("a*", "baaac", "-"), "-b-c-");
  assert.equal(replaced("^a", "aaa", "-"), "-aa");
  assert.equal(replaced("(?P<n>a)(b)", "ab", "$2${1}x$1x$n$$1$9 $"), "baxa$1 $");
  assert.equal(replaced("(a)", "a", "{path}$1"), "/$1a");
});

Deno.test("a faulty pattern's error quotes the faulty part", () => {
  assert.throws(() => compilePattern("a(?=b)"), /no lookahead.*`\(\?=`/);
  assert.throws(() => compilePattern("x[z-a]"), /`z-a`/);
});

Deno.test("checking a pattern's prefix first changes no answer", () => {
  const pieces = ["a", "b", "/", "?", "*", "+", "{0}", "{0,1}", "|", "(a)", "(?i)", "\\Q\\E", "(?:)", "$", "[ab]"];
  const source = fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((chosen) => `^${chosen.join("")}`);
  checkProperty(
    fc.property(source, fc.stringMatching(/^[abA/]{0,3}$/), (source, input) => {
      let plain;
      try {
        plain = RE2JS.compile(source);
      } catch {
        return assert.throws(() => compilePattern(source));
      }
      assert.equal(compilePattern(source).test(input), plain.test(input));
      assert.equal(compilePattern(source).find(input) !== null, plain.test(input));
    }),
    3000,
  );
});
