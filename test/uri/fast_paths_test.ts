import assert from "node:assert/strict";
import fc from "fast-check";
import { foldCase, fromLosslessText, toBytes, toLosslessText } from "../../src/uri/bytes.ts";
import { charactersOf, spell } from "../../src/uri/characters.ts";
import { cleanPath } from "../../src/uri/clean.ts";
import { isAmbiguousQuery, queryPairs } from "../../src/uri/query.ts";
import { compileSearch, replaceInPath } from "../../src/uri/replace.ts";
import { compileAffix, stripPrefix, stripSuffix, takeMatchedPrefix } from "../../src/uri/strip.ts";
import { checkProperty } from "../support/mod.ts";
import { anyPath, anyQuery, pathNear, prefix, word } from "./generators.ts";
import { decoded, pairsBut } from "./model.ts";

Deno.test("a plain affix strips what its characters strip", () => {
  const example = prefix.chain((text) => fc.tuple(fc.constant(text), fc.oneof(anyPath, pathNear(text))));
  checkProperty(
    fc.property(example, ([text, path]) => {
      const affix = compileAffix(text);
      for (const strip of [stripPrefix, stripSuffix, takeMatchedPrefix]) {
        assert.equal(strip(path, affix), strip(path, { ...affix, plain: null }));
      }
    }),
    1000,
  );
});

Deno.test("a path is cleaned and searched alike with and without a reason to look closely", () => {
  checkProperty(
    fc.property(anyPath, fc.boolean(), word, (path, merge, text) => {
      assert.equal(cleanPath(`/.${path}`, merge), cleanPath(path, merge));
      const search = compileSearch(text);
      const cleaned = cleanPath(path);
      assert.equal(replaceInPath(`${cleaned}%20`, search, "-", 2), `${replaceInPath(cleaned, search, "-", 2)}%20`);
    }),
    1000,
  );
});

Deno.test("a query has the same pairs whatever was asked before", () => {
  checkProperty(fc.property(fc.array(anyQuery), (queries) => {
    for (const query of queries.flatMap((query) => [query, query])) {
      const plain = pairsBut(query).filter((pair) => !isAmbiguousQuery(pair));
      assert.deepEqual(queryPairs(query).map((pair) => pair.spelling), plain);
    }
  }));
});

Deno.test("any bytes survive the way through text, and through characters", () => {
  const piece = fc.oneof(
    fc.nat(255).map((code) => String.fromCharCode(code)),
    fc.string({ unit: "binary", maxLength: 2 }).map(toBytes),
    fc.constantFrom("%", "%C3", "%a9", "\xed\xb2\x80", "\xef\xbb\xbf"),
  );
  checkProperty(
    fc.property(fc.array(piece).map((pieces) => pieces.join("")), (bytes) => {
      assert.equal(fromLosslessText(toLosslessText(bytes)), bytes);
      assert.equal(spell(charactersOf(bytes)), bytes);
      assert.equal(charactersOf(bytes).map((character) => character.decoded).join(""), decoded(bytes));
      assert.equal(foldCase(`${bytes}\xff`), `${foldCase(bytes)}\xff`);
    }),
    1000,
  );
});
