import assert from "node:assert/strict";
import fc from "fast-check";
import { joinBasePath } from "../../src/uri/base_path.ts";
import { escapePathText, escapePathValue, escapeQueryText, escapeQueryValue } from "../../src/uri/escape.ts";
import { type Pair, queryValues } from "../../src/uri/query.ts";
import { addPair, changeValues, deleteKey, editQuery, renameKey, setKey } from "../../src/uri/query_edits.ts";
import { compileSearch, replaceInPath } from "../../src/uri/replace.ts";
import { compileAffix, stripPrefix, stripSuffix, takeMatchedPrefix } from "../../src/uri/strip.ts";
import { formatTarget, isValidTarget, splitTarget, withPath } from "../../src/uri/target.ts";
import { cleanView, foldedView } from "../../src/uri/view.ts";
import { checkProperty } from "../support/mod.ts";
import * as generate from "./generators.ts";
import { assertOriginForm, decoded, folded, pairsBut, readings, view, viewAfter } from "./model.ts";

const RUNS = 1000;
const { anyPath, anyQuery, anyValue, namedSegments } = generate;
const anyBytes = fc.string({ unit: fc.nat(255).map((code) => String.fromCharCode(code)) });
const prefixAndPath = generate.prefix.chain((prefix) => fc.tuple(fc.constant(prefix), generate.pathNear(prefix)));

Deno.test("the generators reach every spelling that the rules name", () => {
  const targets = fc.sample(fc.record({ path: anyPath, query: anyQuery }), { seed: 1, numRuns: 200 }).map(formatTarget);
  for (const wanted of [/%2F/, /%2f/, /%25/, /%2e/, /\/\//, /\/\.\.\//, /\/\.\//, /;/, /^[^?]*\?$/, /\xc3/, /\xe9/]) {
    assert.ok(targets.some((target) => wanted.test(target)), `none matches ${wanted}`);
  }
});

Deno.test("rule 1: a target that nothing touches is identical", () => {
  checkProperty(
    fc.property(anyPath, anyQuery, (path, query) => {
      const text = query === null ? path : `${path}?${query}`;
      assert.equal(formatTarget(splitTarget(text)), text);
      assert.equal(editQuery(query, (pairs) => pairs), query);
      assert.equal(joinBasePath("", path), path);
    }),
    RUNS,
  );
});

Deno.test("rule 2: the view is the path decoded once and cleaned", () => {
  checkProperty(
    fc.property(fc.oneof(anyPath, generate.prefix.chain(generate.pathNear)), (path) => {
      assert.equal(cleanView(path), view(path));
      assert.equal(foldedView(path), folded(view(path)));
    }),
    RUNS,
  );
});

Deno.test("rule 3: a query edit keeps the pairs that it does not name, and a new path keeps the query", () => {
  const edits: ((pairs: readonly Pair[], value: string) => readonly Pair[])[] = [
    (pairs, value) => setKey(pairs, "k", value),
    (pairs, value) => addPair(pairs, "k", value),
    (pairs, value) => changeValues(pairs, "k", () => value),
    (pairs) => renameKey(pairs, "k", "new"),
    (pairs) => deleteKey(pairs, "k"),
  ];
  checkProperty(
    fc.property(anyQuery, fc.constantFrom(...edits), anyValue, (query, edit, value) => {
      const edited = editQuery(query, (pairs) => edit(pairs, value));
      assert.deepEqual(pairsBut(edited, "k", "new"), pairsBut(query, "k"));
      assert.equal(withPath({ path: "/a", query }, "/b").query, query);
    }),
    RUNS,
  );
});

Deno.test("rule 4: stripping and replacing clean first, compare decoded, and leave the rest as spelled", () => {
  const example = fc.tuple(generate.prefix, namedSegments).chain(([prefix, segments]) => {
    const rest = `/${segments.join("/")}`;
    const around = (text: string, anyCase: boolean, place: (spelled: string) => string) =>
      generate.respelled(text, anyCase).map(place).chain(generate.withDetours);
    return fc.record({
      prefix: fc.constant(prefix),
      rest: fc.constant(rest),
      prefixed: around(prefix, true, (spelled) => spelled + rest),
      suffixed: around(".html", true, (spelled) => rest + spelled),
      holding: around("old", false, (spelled) => `${rest}/${spelled}${rest}`),
    });
  });
  checkProperty(
    fc.property(example, ({ prefix, rest, prefixed, suffixed, holding }) => {
      assert.equal(stripPrefix(prefixed, compileAffix(prefix)), rest);
      assert.equal(stripSuffix(suffixed, compileAffix(".html")), rest);
      assert.equal(replaceInPath(holding, compileSearch("old"), "new", Infinity), `${rest}/new${rest}`);
    }),
    RUNS,
  );
});

Deno.test("rule 5: a value is escaped once, and URI text not again", () => {
  checkProperty(
    fc.property(fc.oneof(anyValue, anyBytes), (value) => {
      const inPath = escapePathValue(value);
      assert.equal(decoded(inPath), value);
      assert.equal(escapePathText(inPath), inPath);
      assert.deepEqual(queryValues(escapeQueryText(`k=${escapeQueryValue(value)}`), "k"), [value]);
    }),
    RUNS,
  );
});

Deno.test("rule 6: what was matched is what is stripped", () => {
  checkProperty(
    fc.property(prefixAndPath, ([prefix, path]) => {
      const expected = viewAfter(path, prefix);
      fc.pre(expected !== null);
      const rest = takeMatchedPrefix(path, compileAffix(prefix));
      if (rest === null) assert.match(path, /%2f/i);
      else assert.equal(view(rest || "/"), expected || "/");
    }),
    RUNS,
  );
});

Deno.test("rule 6: no path climbs out of a base path, however the upstream reads it", () => {
  checkProperty(
    fc.property(anyPath, fc.constantFrom("/base", "/base/"), (path, base) => {
      const joined = joinBasePath(base, path);
      if (!decoded(path).includes("..")) assert.equal(joined, `/base${path}`);
      if (joined !== null) { for (const reading of readings(joined)) assert.match(reading, /^\/base(\/|$)/); }
    }),
    RUNS,
  );
});

Deno.test("rule 7: every operation gives a valid origin-form target", () => {
  const text = fc.oneof(anyValue, anyBytes, fc.constantFrom("/", "2F", "%2", "F"));
  checkProperty(
    fc.property(anyPath, anyQuery, text, text, (path, query, first, second) => {
      const targets = [
        { path: stripPrefix(path, compileAffix(`/${first}`)), query },
        { path: stripSuffix(path, compileAffix(first)), query },
        { path: stripSuffix(path, compileAffix(path)), query },
        { path: replaceInPath(path, compileSearch(first), escapePathText(second), 2), query },
        { path: `/${escapePathValue(first)}`, query: escapeQueryText(second) },
        { path, query: editQuery(query, (pairs) => setKey(pairs, first, second)) },
      ];
      for (const target of targets) {
        assertOriginForm(formatTarget(target));
        assert.ok(isValidTarget(target));
      }
    }),
    RUNS,
  );
});

Deno.test("rule 8: making a new target leaves the original as it was", () => {
  checkProperty(
    fc.property(prefixAndPath, anyQuery, ([prefix, path], query) => {
      const original = { path, query };
      withPath(original, stripPrefix(path, compileAffix(prefix)));
      assert.deepEqual(original, { path, query });
    }),
  );
});
