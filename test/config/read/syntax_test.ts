import assert from "node:assert/strict";
import { load, read } from "./reading.ts";

Deno.test("a site's head may go on after a comma, and its brace may start the next line", () => {
  assert.deepEqual(read("a, b ,\n# c\nd\n{\n\tx\n} e { y\n}\nf"), [["a|b|d", "x"], ["e", "y"], ["f"]]);
});

Deno.test("a word may end in a brace while the file's braces add up", () => {
  assert.deepEqual(read('a {\n\tx y{ z} "{" "}"\n}'), [["a", "x|y{|z}|{|}"]]);
});

Deno.test("a continued line may be commented out, and a comment's backslash joins nothing", () => {
  assert.deepEqual(read("a\nx 1 \\\n# 2 \\\n3 # C:\\\ny"), [["a", "x|1|3", "y"]]);
});

Deno.test("a heredoc ends only at a line that starts with its marker", () => {
  assert.deepEqual(read("a\nx <<END\n  the END\n  ENDING\n\n  END 1"), [["a", "x|the END\nENDING\n|1"]]);
});

Deno.test("a variable may hold lines and blocks, and is not searched for variables", () => {
  const env = { MORE: "x {\ny {$B}\n}", B: "no", EMPTY: "" };
  assert.deepEqual(read("a {\n{$MORE}\nz {$EMPTY:default} {$UNSET:d}\n}", { env }), [["a", "x{y|{$B}}", "z|d"]]);
});

Deno.test("an unset variable draws a warning, but not on a line of its own, in a comment or with a default", () => {
  assert.deepEqual(load("{$A}:80 {\n\t{$B}\n\tabort {$C:} # {$D}\n}").warnings, [
    "Caddyfile:1:1 the environment variable A is not set, and stands for nothing",
  ]);
});

Deno.test("a script's {$( is no variable", () => {
  assert.deepEqual(read('a\nx `f(){$("p").hide()}`'), [["a", 'x|f(){$("p").hide()}']]);
});

Deno.test("places are those of the file, whatever its variables held", () => {
  const { errors } = load(":80 {\n\t{$A}\n\trespond {$B} 200 extra\n\t{$C}\n}", {
    env: { A: "abort\n\n\n", B: "a-long-body", C: "\nnosuch" },
  });
  assert.deepEqual(errors.map((error) => error.split(" ")[0]), ["Caddyfile:3:19", "Caddyfile:4:2"]);
});

Deno.test("an imported file may define snippets, whose arguments are their own", () => {
  const files = { lib: "(s) {\n\tx {args[0]}\n}\n{args[0]} {\n\timport s inner\n}\n" };
  assert.deepEqual(read("import lib a\nb {\n\timport s other\n}", { files }), [["a", "x|inner"], ["b", "x|other"]]);
});

Deno.test("a snippet may hold a site, sit on one line, and be handed a block that imports it", () => {
  const text = "(one) { x }\n(wrap) {\n\tw {\n\t\t{block}\n\t}\n}\n(site) {\n\t{args[:]} {\n\t\t{block}\n\t}\n}\n" +
    "import site a b {\n\timport wrap {\n\t\timport wrap {\n\t\t\timport one\n\t\t}\n\t}\n}";
  assert.deepEqual(read(text), [["a|b", "w{w{x}}"]]);
});

Deno.test("a named block of one line stands for a line, or for arguments", () => {
  assert.deepEqual(read("(s) {\n\t{blocks.a}\n\ty {blocks.a}\n}\nz {\n\timport s {\n\t\ta x 1\n\t}\n}"), [
    ["z", "x|1", "y|x|1"],
  ]);
});

Deno.test("an argument that was not given is left, with a warning", () => {
  const { plan, warnings } = load("(s) {\n\trespond {args[1]}\n}\n:80 {\n\timport s a\n}");
  assert.notEqual(plan, null);
  assert.match(warnings.join(), /^Caddyfile:2:10 \{args\[1\]\} has no value: this import gives 1 argument/);
});

Deno.test("a glob may have its wildcard in a folder's name, and warns when nothing matches", () => {
  const files = { "b/site": "b {\n}", "a/site": "a {\n}", "c/other": "!", "plain": "" };
  assert.deepEqual(read("import */site", { files }), [["a"], ["b"]]);
  assert.deepEqual(load("import none/*\n:80").warnings, ['Caddyfile:1:8 no file matches "none/*"']);
});
