import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { ROOT } from "../../../scripts/build.ts";
import { buildPageScript, BUILT_PAGE_SCRIPT } from "../../../scripts/page_script.ts";
import { CssRewriter, rewriteCss } from "../../../src/proxy/links/css_rewriter.ts";
import { HtmlRewriter, MAX_HELD } from "../../../src/proxy/links/html_rewriter.ts";
import { PAGE_SCRIPT } from "../../../src/proxy/links/page_script.ts";
import { rewriteScript } from "../../../src/proxy/links/script_rewriter.ts";
import { applyMapper, createUrlMapper } from "../../../src/proxy/links/url_mapper.ts";
import { checkProperty, filesUnder } from "../../support/mod.ts";

const PREFIX = "/PFX";
const ELEMENT = "<script src=ours></script>";
const map = createUrlMapper("", PREFIX, { site: "site.test", own: ["127.0.0.1:3000"] });
const options = { map, scripts: false, element: ELEMENT, isPage: false, hashesScripts: false, hashesStyles: false };

function run(rewriter, text: string, cuts: number[] = []): string {
  const offsets = [0, ...cuts.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b), text.length];
  return offsets.slice(1).map((end, at) => rewriter.write(text.slice(offsets[at], end))).join("") +
    rewriter.write("", true);
}

const html = (text: string, more = {}, cuts = []) => run(new HtmlRewriter({ ...options, ...more }), text, cuts);

/** "@" marks where the prefix belongs. */
function checkMarked(rewrite: (text: string) => string, ...samples: string[]) {
  for (const sample of samples) {
    assert.equal(rewrite(sample.replace(/@(?!import)/g, "")), sample.replace(/@(?!import)/g, PREFIX));
  }
}

Deno.test("every kind of URL in HTML gets the prefix", () => {
  checkMarked(
    html,
    `<base href="@/"><video poster=@/p src=' @/v'><object data="@/o"><div data="/no" action="/no" title="/no">`,
    `<button formaction="@/f"><q cite="@/c"><a ping="@/a @/b" href="@&#x2F;escaped"><use xlink:href="@/i.svg#a"/>`,
    `<a href="http://SITE.test:80@/a"><a href="//site.test@?q"><a href="https://site.test.evil/"><a href="/\\other">`,
    `<img srcset="@/a,b.png 1x,@/c.png 2x, data:x,/y 3x, @/d.png, @/e"><link imagesrcset="@/a 1w">`,
    `<meta content="0; URL='@/next'" http-equiv=Refresh><meta name=a content="0; url=/no">`,
    `<p style="a:url(&quot;@/a&quot;);b:url(@/b)"><style>a{b:url(@/c)}</style>url(/no)`,
    `<script type=importmap>{"imports":{"a":"@/a.js","/b.js":"@\\/c.js"},"scopes":{"@/s/":{}},"integrity":{"@/a.js":"sha256-x"}}</script>`,
    `<script>"<a href='/no'>"</script><title><a href="/no"></title><![CDATA[<a href="/no">]]><a href="/unfinished`,
  );
  assert.equal(
    html('<a href="http://localhost:3000/a"><a href="http://localhost:3001/a">'),
    '<a href="/PFX/a"><a href="http://localhost:3001/a">',
  );
});

Deno.test("under a base path, only what lies below it is mapped", () => {
  const based = createUrlMapper("/v2", "/it's", { site: "site.test", own: [] });
  assert.deepEqual(["/v2/a", "/v2", "/v2?q", "/v20", "/a"].map((url) => applyMapper(url, based)), [
    "/it%27s/a",
    "/it%27s",
    "/it%27s?q",
    "/v20",
    "/a",
  ]);
});

Deno.test("every kind of URL in CSS gets the prefix", () => {
  checkMarked(
    (text) => rewriteCss(text, map),
    `@import '@/a';@import url("@/b") screen;a{b:URL( @/c );content:"/no";d:my-url(/no)}/* url(/no) */`,
    `a{b:image-set("@/a" 1x,url("@/b") 2x,"@/c" type("/no"),url(@/d),"@/e");content:"/no \\" url(/no)"}`,
    `a{b:url(data:x;y,url\\)url(/no);c:url(//other/a);d:url(@\\/e)}`,
  );
});

Deno.test("the script goes first in a page, and into no fragment", () => {
  assert.equal(
    html("<!doctype html><!--c--><html lang=a><head><title>"),
    `<!doctype html><!--c--><html lang=a><head>${ELEMENT}<title>`,
  );
  assert.equal(html("<!doctype html>\n<meta>"), `<!doctype html>\n${ELEMENT}<meta>`);
  assert.equal(html("<p>a", { isPage: true }), `${ELEMENT}<p>a`);
  assert.equal(html("<p>a"), "<p>a");
});

Deno.test("what a hash covers stays as it is", () => {
  const inline = '<style>a{b:url(/a)}</style><script>location.href</script><p style="b:url(/a)">';
  assert.equal(html(inline, { scripts: true, hashesScripts: true, hashesStyles: true }), inline);
  const meta = `<meta http-equiv=content-security-policy content="default-src 'sha256-x'">`;
  assert.equal(html(meta + inline, { scripts: true }), meta + inline);
  assert.equal(
    html(
      '<link rel=stylesheet href="a?b#c" integrity=x><script src=/a integrity=x></script><link rel=stylesheet href=//cdn/a integrity=x>',
    ),
    '<link rel=stylesheet href="a?b&amp;fairway-keep#c" integrity=x><script src=/PFX/a integrity=x></script><link rel=stylesheet href=//cdn/a integrity=x>',
  );
});

const CSS_PARTS = [
  "url(",
  ")",
  '"',
  "'",
  "/a",
  "/*",
  "*/",
  "@import ",
  "image-set(",
  ";",
  "\\",
  " ",
  "\n",
  "a{b:c}\xe9",
];
const HTML_PARTS = [
  ..."<a |<img |<head>|<html>|<!doctype html>|<style>|</style>|<script>|</script>|<textarea>|</textarea>|<!--|-->"
    .split("|"),
  ...">|/>|<|</|href=|src=|srcset=|style=|=|//site.test/b|&#47;|, |<script type=importmap>|location.href".split("|"),
  ...CSS_PARTS,
];
const textOf = (parts) =>
  fc.array(fc.constantFrom(...parts), { maxLength: 60, size: "max" }).map((all) => all.join(""));
const cuts = fc.array(fc.nat(), { maxLength: 40, size: "max" });

Deno.test("without the prefix and the script the output is the input, however the input is split", () => {
  checkProperty(
    fc.property(textOf(HTML_PARTS), cuts, (text, at) => {
      assert.equal(html(text).replace(ELEMENT, "").replaceAll(PREFIX, ""), text);
      assert.equal(html(text, {}, at), html(text));
      assert.equal(html(text, { scripts: true }, at), html(text, { scripts: true }));
    }),
    5000,
  );
  checkProperty(
    fc.property(textOf(CSS_PARTS), cuts, (text, at) => {
      assert.equal(rewriteCss(text, map).replaceAll(PREFIX, ""), text);
      assert.equal(run(new CssRewriter(map), text, at), rewriteCss(text, map));
    }),
    5000,
  );
});

Deno.test("an endless tag, comment or script is passed on, and not held", () => {
  for (const start of ['<a href="/', "<!--", "<script type=importmap>", "<style>url(/", "<a"]) {
    const rewriter = new HtmlRewriter(options);
    let size = rewriter.write(start).length;
    for (let count = 0; count < 64; count++) size += rewriter.write("x".repeat(65_536)).length;
    assert.ok(size > 64 * 65_536 - MAX_HELD - 70_000, start);
    const text = `${start}${"x".repeat(2 * MAX_HELD)}">--></script></style><a href=/b>`;
    assert.equal(html(text, {}, [1e5, 1.2e6, 1.9e6]), html(text));
    assert.ok(html(text).endsWith("<a href=/PFX/b>"));
  }
});

Deno.test("a script's own `location` properties, names and strings keep their meaning", () => {
  const programs = [
    `"use strict"; const a = { location: 1, b: { href: 2 } }; a.location++; [a.b.href] = [5]; delete a.c?.location; [a, (function () { return this })()]`,
    `let location = { pathname: 1 }; const { location: l = location } = {}; function f(location) { return location } [f(location).pathname, { location }, l]`,
    `class A { location = 1; href() { return this.location } import(a) { return a } } class B extends A { href() { return super.href() } } [new B().href(), new A().import(2)]`,
    `const o = { location: class { href = 1 }, n: null }; [new o.location().href, o.n?.a.href, o.n?.a?.href, \`\${o.location.name}.location\`, /a.location/.source]`,
    `const a = Object.create(null); a.href = () => a; if (a) (a).href().pathname = 1\nconst \xc3\xa9location = a;\n[typeof(a).href, { href: 3 }.href, "x".href]`
      .replace("\xc3\xa9", "$"),
    `var r = []; for (r.location of [1, 2]); location: for (;;) break location; var location = 3, g = location => location; [r.location, g(4), 0 ? location : 1]`,
    `var o = { href: 1, location: { pathname: 2 } }, p, href; ({ href } = p = o); const { location: { pathname } } = [o][0], { href: h } = o?.location\n;[href, pathname, h, p === o]`,
    `var { href } = x => 1, { pathname = 2 } = class {}, { location } = new Object, n = 0; ({ href } = n++); [href, pathname, n, (({ href } = { href: 5 }) => href)(), location || 0, Math.href]`,
    `var location = 1, o = { m(location) { return location }, n: async (a, location) => 0 }; for (var a, location, b;;) break; try { throw 2 } catch (location) {} [o.m(location), Math.max(0, location, 0)]`,
  ];
  for (const program of programs) {
    const rewritten = rewriteScript(program, map);
    assert.notEqual(rewritten, program);
    assert.equal(JSON.stringify(runInNewContext(rewritten)), JSON.stringify(runInNewContext(program)), rewritten);
  }
});

Deno.test("a Location that is taken apart or passed on goes through the page script", () => {
  const body = (program: string) => rewriteScript(program, map).replace(/^;.*?};/, "").replaceAll("__fairway.", "");
  assert.equal(body("let{history:a,location:b}=window,c"), "let{history:a,location:b}=source(window),c");
  assert.equal(body("let{pathname}=a.b(c)[d]||e"), "let{pathname}=source(a.b(c)[d])||e");
  assert.equal(body("f(a,location);new URL(location)"), "f(a,value(location));new URL(value(location))");
});

Deno.test("a script's imports get the prefix", () => {
  checkMarked(
    (text) => rewriteScript(text, map),
    `import a from"@/a";import '@/b';export * from "./c";x.from("/no");"import '/no'"`,
  );
  assert.match(
    rewriteScript("import(a, b); import.meta.url", map),
    /import\(__fairway\.specifier\(a\), b\); __fairway\.strip\(import\.meta\.url\)$/,
  );
});

Deno.test("a large library still parses after it is rewritten", () => {
  for (
    const file of filesUnder("node_modules/playwright-core/lib/").filter((path) =>
      /lib\/\w*[Bb]undle\w*\.js$/.test(path)
    )
  ) {
    const rewritten = rewriteScript(readFileSync(join(ROOT, file), "latin1"), map);
    assert.ok(new Function(Buffer.from(rewritten, "latin1").toString()), file);
  }
});

Deno.test("the built page script is that of its source, and is small", () => {
  assert.ok(readFileSync(BUILT_PAGE_SCRIPT, "utf8") === buildPageScript(), "run deno run -A scripts/page_script.ts");
  assert.ok(PAGE_SCRIPT.length < 8192);
});
