import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseEnvFile } from "../../../src/config/read/env_file.ts";
import { load, read } from "./reading.ts";

const CLEAN = ':80 {\n\trespond /a "größe ⛳" \\\n\t\t201\n\trespond <<END\n\t\tone\n\n\t\ttwo\n\t\tEND\n}\n';
const utf16 = (text: string) => Buffer.from(text, "utf16le");

const SAVED = {
  "a byte order mark": Buffer.from(`\ufeff${CLEAN}`),
  "CRLF": CLEAN.replaceAll("\n", "\r\n"),
  "CR alone": CLEAN.replaceAll("\n", "\r"),
  "UTF-16": utf16(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`),
  "UTF-16 without a mark": utf16(CLEAN),
  "big-endian UTF-16": utf16(`\ufeff${CLEAN}`).swap16(),
  "trailing blanks": CLEAN.replace(/(?<!one|two|\n)\n/g, " \t\n"),
  "no last line feed": CLEAN.trimEnd(),
  "no-break spaces as indentation": CLEAN.replaceAll("\t", "\u00a0\u00a0"),
  "a Windows-1252 comment": Buffer.concat([Buffer.from("# café\n", "latin1"), Buffer.from(CLEAN)]),
};

for (const [name, content] of Object.entries(SAVED)) {
  Deno.test(`a file with ${name} reads as a clean one, imported or not`, () => {
    const expected = [[":80", "respond|/a|größe ⛳|201", "respond|one\n\ntwo"]];
    assert.deepEqual(read(content), expected);
    assert.deepEqual(read("import part", { files: { part: content } }), expected);
  });
}

Deno.test("what cannot be read for certain is refused with its cause", () => {
  const refusals: [string | Uint8Array, RegExp][] = [
    [":80\nrespond “three more words”", /^Caddyfile:2:9 curly quotes/],
    [utf16("\ufeff:80\n").subarray(0, -1), /UTF-16, but cut short/],
    [Buffer.from([0xff, 0xfe, 0, 0, 58, 0, 0, 0]), /UTF-32/],
    [Buffer.from("\x7fELF\0\0"), /not a text file/],
    [":80\n\x1b[1mabort", /^Caddyfile:2:1 .*U\+001B/],
    ["", /Caddyfile is empty/],
    ['{\n  "apps": {}\n}', /Caddy's JSON config/],
  ];
  for (const [content, cause] of refusals) {
    const { errors } = load(content);
    assert.equal(errors.length, 1, errors.join("\n"));
    assert.match(errors[0]!, cause);
  }
});

Deno.test("an env file has quotes, comments and export, and keeps a # inside a value", () => {
  const text =
    '\ufeff# note\r\nA=1\r\nexport B = two words # why\r\nC="x \\" # y" # z\r\nD=\'a\r\nb\'\r\nE=p#q=$r\r\nF=\r\nG= # none';
  const { values, diagnostics } = parseEnvFile(".env", Buffer.from(text));
  assert.deepEqual(diagnostics, []);
  assert.deepEqual(Object.fromEntries(values), {
    A: "1",
    B: "two words",
    C: 'x " # y',
    D: "a\nb",
    E: "p#q=$r",
    F: "",
    G: "",
  });
});

Deno.test("an env file's mistakes are placed, and no value is quoted", () => {
  const { diagnostics } = parseEnvFile(".env", 'secret\nA B=secret\nC="a" secret\nD="secret');
  assert.deepEqual(diagnostics.map(({ place }) => place.line), [1, 2, 3, 4]);
  assert.doesNotMatch(JSON.stringify(diagnostics), /secret/);
});
