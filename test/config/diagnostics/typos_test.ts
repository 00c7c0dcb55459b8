import assert from "node:assert/strict";
import { stripVTControlCharacters } from "node:util";
import { renderDiagnostics } from "../../../src/config/diagnostics/render.ts";
import { suggest } from "../../../src/config/diagnostics/suggest.ts";
import { load } from "../read/reading.ts";

const site = (lines: string) => `:80 {\n${lines.replace(/^/gm, "\t")}\n}\n`;

/** The config, where its one error is, and what the report says. */
const SLIPS: Record<string, [string, string, RegExp]> = {
  "no space before a site's brace": ["a.test{\n\tabort\n}", "1:7", /space is missing before "\{"[^]*write "a.test \{"/],
  "no space before a directive's brace": [site("handle /a{\n\tabort\n}"), "2:11", /space is missing/],
  "a block on one line": [site('handle /a { respond "a" }'), "2:12", /cannot sit on one line/],
  "a block on one line without spaces": [site("handle {respond a}"), "2:9", /cannot sit on one line/],
  "a path matcher without its slash": [site("handle api/* {\n\tabort\n}"), "2:9", /write \/api\/\*/],
  "a path matcher taken for an upstream": [site("reverse_proxy api/* a:1"), "2:16", /starts with a slash/],
  "a suffix as a matcher": [site("handle *.php {\n\tabort\n}"), "2:9", /"@name path \*\.php"/],
  "two paths as a matcher": [site("handle /a /b {\n\tabort\n}"), "2:12", /"@name path \/a \/b"/],
  "a misspelt matcher name": [site("@static path /a\nabort @statc"), "3:8", /did you mean "@static"/],
  "an unset placeholder as a site's host": ["http://{env.DOMAIN} {\n}", "1:1", /DOMAIN is not set/],
  "an unset placeholder as the interface": [site("bind {env.ADDRESS}"), "2:7", /ADDRESS is not set/],
  "a closing brace after a word": [":80 {\n\trespond a}\n", "2:11", /line of its own/],
  "an opening brace on its own line": [site("handle\n{\n\tabort\n}"), "3:2", /end of the line above/],
  "an unclosed site": [":80 {\n\tabort\n\n:81 {\n\tabort\n}\n", "1:5", /":80" is never closed/],
  "an unclosed inner block": [site("handle {\n\tabort\nroute {\n\tabort\n}"), "2:9", /"handle" is never closed/],
  "an unclosed empty block": [site("abort\nhandle {"), "3:9", /"handle" is never closed/],
  "a brace too many": [site("abort\n}\nrespond a"), "3:2", /closes no block/],
  "an unclosed heredoc": [site("respond <<END\ntext"), "2:10", /<<END is never closed/],
  "an argument taken for a matcher": [site("redir /new"), "2:2", /taken for a path matcher/],
  "a misspelt directive": [site("reverse_prxy a:1 {\n\tnonsense\n}"), "2:2", /did you mean "reverse_proxy"/],
  "a capitalised directive": [site("Respond a"), "2:2", /lower case[^]*"respond"/],
  "a misspelt import": [site("improt a"), "2:2", /did you mean "import"/],
  "a directive of Caddy 1": [site("proxy / a:1"), "2:2", /Caddy 1[^]*reverse_proxy/],
  "a line of nginx": [site("proxy_pass http://a:1;"), "2:2", /";"[^]*nginx[^]*reverse_proxy/],
  "a semicolon after a keyword": [site("encode gzip;"), "2:9", /";"[^]*nginx/],
  "a plugin's directive": [site("php_server"), "2:2", /plugin \(FrankenPHP\)/],
  "a feature of Caddy that is missing": [site("log {\n\tcore a\n}"), "3:3", /"core" is a Caddy feature/],
  "a second site without braces": ["a.test\nabort\nb.test\n", "3:1", /looks like a site address/],
  "addresses without a space": ["a.test,b.test {\n}", "1:1", /write "a.test, b.test"/],
  "an unset variable as the address": ["{$DOMAIN} {\n\tabort\n}", "1:1", /DOMAIN is not set/],
  "late global options": [":80 {\n}\n{\n\tdebug\n}", "3:1", /must come first/],
  "a matcher outside a site": ["@m path /a\n:80 {\n\tabort @m\n}", "1:1", /outside a site/],
  "a misspelt snippet, and a use of its matcher": [
    `(common) {\n\t@m path /a\n}\n${site("import comon\nabort @m")}`,
    "5:9",
    /did you mean "common"/,
  ],
  "a snippet that comes too late": [`${site("import a")}(a) {\n}`, "2:9", /before it is defined[^]*Caddyfile:4/],
  "a cycle": [`(a) {\n\timport b\n}\n(b) {\n\timport a\n}\n${site("import a")}`, "5:9", /a → b → a/],
  "a mistake in a snippet that is used twice": [`(a) {\n\tabrot\n}\n${site("import a\nimport a")}`, "2:2", /"abort"/],
};

/** Caddy loads these, so the same words come as a warning. */
const LOADED_SLIPS: typeof SLIPS = {
  "a block of fields on one line": [site("header {X-A b}"), "2:9", /cannot sit on one line/],
  "a semicolon after a status": [site("respond ok 200;"), "2:13", /";"[^]*nginx/],
  "single quotes": [site("respond 'two words'"), "2:15", /single quotes do not quote/],
  "an unclosed quote": [site('respond /a "one\nrespond /b "two"'), "2:13", /quote is never closed/],
  "an escaped space": [site("respond two\\ words"), "2:13", /does not escape a space/],
};

for (const [name, [config, place, words]] of Object.entries(LOADED_SLIPS)) {
  Deno.test(`${name} gets a warning in its own words`, () => {
    const { errors, report } = load(config);
    assert.deepEqual(errors, []);
    assert.ok(report.includes(`--> Caddyfile:${place}\n`), report);
    assert.match(report, words);
  });
}

for (const [name, [config, place, words]] of Object.entries(SLIPS)) {
  Deno.test(`${name} gets one error in its own words`, () => {
    const { errors, report } = load(config);
    assert.deepEqual(errors.map((error) => error.split(" ")[0]), [`Caddyfile:${place}`], report);
    assert.match(report, words);
  });
}

Deno.test("slips of syntax and of meaning come in one run, in the file's order", () => {
  const { report } = load(`:81{\n\trespnod a\n}\n${site("handle { abort }\nimport absent\nrespond “a”\nabort @none")}`);
  assert.deepEqual(report.match(/(?<=--> Caddyfile:)\d+/g), ["1", "2", "5", "6", "7"]);
});

Deno.test("a missing space and a missing brace do not hide each other", () => {
  assert.match(load(site("reverse_proxy a:1{\n\theader_up a b")).errors.join(), /space is missing.*never closed/);
});

Deno.test("an error inside an import shows the excerpt and the chain", () => {
  const files = { "a/outer": "import inner\n", "a/inner": "\n\treverse_prxy app:3000\n" };
  assert.equal(
    load(site("import a/outer"), { files }).report,
    `error: unknown directive "reverse_prxy"
  --> a/inner:2:2
   |
 2 |     reverse_prxy app:3000
   |     ^^^^^^^^^^^^ did you mean "reverse_proxy"?
   = imported at a/outer:1:8
   = imported at Caddyfile:2:9
`,
  );
});

Deno.test("a report is bounded, and passes on no escape code", () => {
  const { report } = load(site(Array.from({ length: 150 }, (_, n) => `\x1b[2J${n}${"x".repeat(5000)}`).join("\n")));
  assert.ok(!report.includes("\x1b"));
  assert.ok(report.length < 100_000);
  assert.match(report, /and 50 more\n$/);
});

Deno.test("colour is added only when asked for", () => {
  const place = { file: "f", line: 1, column: 1, length: 1, via: null };
  const render = (color: boolean) =>
    renderDiagnostics([{ severity: "error", message: "m", place }], new Map([["f", "x"]]), { color });
  assert.notEqual(render(true), render(false));
  assert.equal(stripVTControlCharacters(render(true)), render(false));
});

Deno.test("a suggestion is made only for a near word", () => {
  const names = ["root", "route", "redir", "header"];
  assert.deepEqual(["rout", "haeder", "ROOT", "banana", "x"].map((word) => suggest(word, names)), [
    "root",
    "header",
    "root",
    undefined,
    undefined,
  ]);
});
