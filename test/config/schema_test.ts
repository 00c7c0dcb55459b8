import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { keyword, many, oneOf, optional, some, text } from "../../src/config/schema/arguments.ts";
import { inline, joined, repeated, rows, single, subdirectives } from "../../src/config/schema/blocks.ts";
import { either, flag, form, ignored, lacking, list, one } from "../../src/config/schema/forms.ts";
import { duration, integer, parseSize, size } from "../../src/config/schema/quantities.ts";
import { formUsage } from "../../src/config/schema/usage.ts";
import { parseDuration } from "../../src/runtime/duration.ts";

/** Reads `line` as the one directive, "it", of a vocabulary. */
function read(syntax, line) {
  const it = { name: "it", help: "", matcher: "none", syntax };
  const vocabulary = { directives: [it], matchers: [], siteSettings: [], options: [] };
  const { plan, diagnostics } = loadConfig({ name: "Caddyfile", content: `:80 {\n${line}\n}` }, vocabulary);
  const said = diagnostics.map(({ place, message, hint }) => `${place.line}:${place.column} ${message} | ${hint}`);
  return { data: plan?.sites[0].routes[0].steps[0].data, said };
}

const same = (values) => values;

Deno.test("required arguments get their words first, then optional ones from the left", () => {
  const shape = form({ a: optional(text), b: text, c: optional(text), rest: many(text) }, same);
  assert.deepEqual(read(shape, "it 1").data, { a: undefined, b: "1", c: undefined, rest: [] });
  assert.deepEqual(read(shape, "it 1 2").data, { a: "1", b: "2", c: undefined, rest: [] });
  assert.deepEqual(read(shape, "it 1 2 3 4 5").data, { a: "1", b: "2", c: "3", rest: ["4", "5"] });
});

const CHOICE = either(
  form({ op: keyword("replace"), find: text, limit: optional(integer()) }, same),
  form({ op: keyword("strip"), affixes: some(text) }, same),
  lacking("do without", { op: keyword("exotic") }),
  ignored("it is only a hint", { op: keyword("tune") }),
);

Deno.test("a keyword picks the form, and each misfit has its own words and place", () => {
  assert.deepEqual(read(CHOICE, "it replace a 2").data, { op: "replace", find: "a", limit: 2 });
  const said = (line) => read(CHOICE, line).said;
  assert.deepEqual(said("it"), ['2:1 "it" needs an argument | one of replace, strip']);
  assert.deepEqual(said("it replace"), ['2:1 "it" lacks its <find> | write it replace <find> [<limit>]']);
  assert.deepEqual(said("it replce a"), ['2:4 "it" does not take "replce" here | did you mean "replace"?']);
  assert.match(said("it replace a 2 3")[0], /^2:16 too many arguments for "it": "3"/);
  assert.match(said("it replace a two")[0], /^2:14 expected a whole number of 0 or more, not "two"/);
  assert.match(said("it strip a {\nx\n}")[0], /^2:1 "it" takes no block/);
});

Deno.test("a feature that we lack is an error, and a harmless knob a warning", () => {
  assert.deepEqual(read(CHOICE, "it exotic a"), {
    data: undefined,
    said: ['2:1 "it exotic" is a Caddy feature that Fairway does not have | do without'],
  });
  assert.deepEqual(read(CHOICE, "it tune 5"), {
    data: null,
    said: ['2:1 "it tune" has no effect in Fairway | it is only a hint'],
  });
});

const TABLE = {
  limit: single("", one("size", size)),
  wait: repeated("", one("time", duration)),
  hide: joined("", list("names", text)),
  close: single("", flag),
};
const BLOCK = form({ mode: optional(oneOf("on", "off")) }, subdirectives(TABLE), ({ block }) => block);

Deno.test("subdirectives are collected by their kind, and a line that is overridden gets a warning", () => {
  assert.deepEqual(read(BLOCK, "it {\nlimit 1k\nhide a b\nwait 1s\nhide c\nwait 2s\nlimit 2k\n}"), {
    data: { limit: 2000, wait: [1000, 2000], hide: ["a", "b", "c"], close: undefined },
    said: ['8:1 "limit" is set again | this line wins'],
  });
});

Deno.test("every faulty word and line of a directive is reported in one run", () => {
  const { said } = read(BLOCK, "it of {\nlimit big\nclose now\nhied a\nconstructor\n}");
  assert.deepEqual(said.map((line) => line.split(" ")[0]), ["2:4", "3:7", "4:7", "5:1", "6:1"]);
  assert.match(said[3], /unknown subdirective "hied" in "it" \| did you mean "hide"/);
});

Deno.test("rows are read from their first word, on the line or in a block", () => {
  const shape = form({}, inline(rows(form({ key: text, value: text }, same))), ({ block }) => block);
  assert.deepEqual(read(shape, "it a 1").data, [{ key: "a", value: "1" }]);
  assert.deepEqual(read(shape, "it {\na 1\nb 2\n}").data, [{ key: "a", value: "1" }, { key: "b", value: "2" }]);
});

Deno.test("a syntax line comes from the form", () => {
  assert.equal(formUsage("it", CHOICE.forms[1]), "it strip <affixes...>");
  assert.equal(formUsage("it", BLOCK.forms[0]), "it [on|off] { … }");
});

Deno.test("durations are Go's, with days", () => {
  const good = { "0": 0, "1.5s": 1500, "1h30m": 5.4e6, "2d": 1.728e8, "-1ms": -1, "250us": 0.25, ".5m": 3e4 };
  for (const [written, milliseconds] of Object.entries(good)) assert.equal(parseDuration(written), milliseconds);
  for (const bad of ["", "5", "s", "1 s", "1w", "1s5", "1S", "1..5s"]) assert.equal(parseDuration(bad), undefined, bad);
});

Deno.test("sizes are decimal unless their unit has an i", () => {
  const good = { "12": 12, "1kb": 1000, "1KiB": 1024, "1.5M": 1.5e6, "2 MB": 2e6, "1,000b": 1000, "1gi": 2 ** 30 };
  for (const [written, bytes] of Object.entries(good)) assert.equal(parseSize(written), bytes);
  for (const bad of ["", "kb", "-1", "1ib", "10 potatoes", "1kbb"]) assert.equal(parseSize(bad), undefined, bad);
});
