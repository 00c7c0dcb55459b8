import assert from "node:assert/strict";
import fc from "fast-check";
import { Scanner } from "../../../src/graph/ssi/scanner.ts";
import { checkProperty } from "../../support/mod.ts";

/** The page with each include as «reference». */
function scan(...chunks: string[]): string {
  const scanner = new Scanner();
  return [...chunks.flatMap((chunk) => scanner.scan(chunk)), ...scanner.finish()]
    .map((piece) => "text" in piece ? piece.text : `«${piece.include}»`).join("");
}

Deno.test("an include is found with either quote and any spacing", () => {
  assert.equal(scan('a<!--#include virtual="/x"-->b<!--#\n include\tvirtual = \'y"z\'\r\n-->'), 'a«/x»b«y"z»');
  assert.equal(scan('<!--# unclosed <!--# include virtual="/x" -->'), "<!--# unclosed «/x»");
});

Deno.test("other commands and broken includes stay as they are", () => {
  for (
    const page of [
      '<!--#exec cmd="id" --><!--# echo var="HOME" --><!--#include file="/etc/hosts" -->',
      '<!-- #include virtual="/x" --><!--#include virtual=/x --><!--#include virtual="/x" --',
      `<!--#include virtual="/${"x".repeat(9000)}" -->`,
    ]
  ) assert.equal(scan(page), page);
});

Deno.test("text is held back only while it could become a command, and within a bound", () => {
  assert.deepEqual(new Scanner().scan("a<!-- b <!-"), [{ text: "a<!-- b " }]);
  const endless = `<!--#${"x".repeat(9000)}`;
  assert.deepEqual(new Scanner().scan(endless), [{ text: endless }]);
});

Deno.test("every split of a page gives the same includes and text", () => {
  const bits = ["<", "<!--", "<!--#", "#", "-", "-->", ">", " ", "\xff", 'include virtual="a"', "x".repeat(8170)];
  const page = fc.array(fc.constantFrom(...bits, "<!--#include virtual='b'-->", '<!--# include virtual="'), {
    maxLength: 20,
  }).map((parts) => parts.join(""));
  checkProperty(
    fc.property(page, fc.array(fc.integer({ min: -40, max: 60 })), (text, places) => {
      const cuts = [0, ...places.map((at) => at < 0 ? Math.max(0, text.length + at) : at).sort((a, b) => a - b)];
      assert.equal(scan(...cuts.map((cut, index) => text.slice(cut, cuts[index + 1]))), scan(text));
    }),
    1000,
  );
  for (const length of [8170, 8171, 8172, 8173, 8174, 8175]) {
    const text = `<!--#include virtual="${"x".repeat(length)}"-->`;
    for (let cut = text.length - 8; cut < text.length; cut++) {
      assert.equal(scan(text.slice(0, cut), text.slice(cut)), scan(text));
    }
  }
});
