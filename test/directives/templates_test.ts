import assert from "node:assert/strict";
import { request, runFairway, startFairway, testOnFronts } from "../support/mod.ts";

const SITE = ":{$PORT} {\nroot * www\ntemplates\nfile_server browse\n}";

testOnFronts("a client's text is never run, however it gets into the response", async (front) => {
  const routes =
    'templates\ntemplates\nrespond /say "{{add 1 1}} {query.q} {{upper `{query.q}`}}"\nredir /go /{query.q} html\nfile_server browse';
  const files = { "www/{{mul 6 7}}": "", "www/outer.html": '{{httpInclude (print "/say?" .Req.URL.RawQuery)}}' };
  await using server = await startFairway(`:{$PORT} {\nroot * www\n${routes}\n}`, { front, files });
  const query = `q=${encodeURIComponent("`}}{{mul 6 7}}")}`;
  for (const path of ["/say", "/outer.html"]) {
    assert.equal((await request(server.port, `GET ${path}?${query}`)).body, "2 `}}{{mul 6 7}} `}}{{MUL 6 7}}");
  }
  for (const target of ["/", `/?filter=${encodeURIComponent("{{mul 6 7}}")}`]) {
    assert.match((await request(server.port, `GET ${target}`)).body, />{{mul 6 7}}</);
  }
  assert.equal((await request(server.port, `GET /go?${query}`)).status, 200);
});

Deno.test("a page that breaks a rule or a bound is a 500 that names its line, and the server goes on", async () => {
  const faults = {
    'function "nosuch" not defined': "{{nosuch}}",
    'function "constructor" not defined': "{{constructor}}",
    "can't evaluate field constructor": "{{.Req.constructor}}",
    "can't evaluate field length": "{{(list 1).length}}",
    "can't evaluate field __proto__": "{{.__proto__}}",
    "no such file": '{{include "../Caddyfile"}}',
    "steps|works for": "{{range 100000}}{{range 100000}}{{end}}{{end}}",
    "limit on depth": '{{define "a"}}{{template "a"}}{{end}}{{template "a"}}',
    "limit on text": '{{$s := "x"}}{{range 99}}{{$s = print $s $s}}{{end}}',
    "limit on items": "{{until 99999999999}}",
    "on depth": '{{$d := dict}}{{set $d "self" $d}}',
    "bytes of data": '{{range 999}}{{$s := repeat 1000000 "x"}}{{end}}',
    "nest too deeply": "{{if 1}}".repeat(200),
  };
  const files = Object.fromEntries(
    Object.values(faults).map((text, index) => [`www/${index}.html`, `before\n${text}`]),
  );
  await using server = await startFairway(SITE, {
    files: { ...files, "www/keys.html": '{{dict "__proto__" 1 | toJson}} {{(dict).toString}}' },
  });
  for (const [index, reason] of Object.keys(faults).entries()) {
    const { status, body } = await request(server.port, `GET /${index}.html`);
    assert.deepEqual([status, body], [500, ""], reason);
    await server.waitForOutput(new RegExp(`template: /${index}.html:2: .*(${reason.replaceAll('"', '\\\\"')})`));
  }
  assert.equal((await request(server.port, "GET /keys.html")).body, '{"__proto__":1} <no value>');
});

Deno.test("a range shows no part of a template's source, and other files keep their ranges", async () => {
  await using server = await startFairway(SITE, {
    files: { "www/a.html": "{{/* secret */}}page", "www/a.css": "0123456789" },
  });
  for (const range of ["4-9", "4-9,11-12"]) {
    assert.equal((await request(server.port, "GET /a.html", { headers: [`Range: bytes=${range}`] })).body, "page");
  }
  assert.equal((await request(server.port, "GET /a.css", { headers: ["Range: bytes=4-5"] })).body, "45");
});

Deno.test("the exported template lists a folder, and a folder of pictures is a grid", async () => {
  const pictures = Object.fromEntries([1, 2, 3, 4].map((number) => [`www/<${number}>.png`, ""]));
  const files = { ...pictures, "own.html": (await runFairway(["file-server", "export-template"])).stdout };
  await using server = await startFairway(
    ":{$PORT} {\nroot * www\nfile_server browse\n}\n:{$PORT2} {\nroot * www\nfile_server {\nbrowse own.html\n}\n}",
    { files },
  );
  assert.match((await request(server.port2, "GET /")).body, /4 files[^]*<a href="\.\/%3C1%3E.png">&lt;1&gt;.png/);
  assert.match((await request(server.port, "GET /")).body, /<main class="grid">[^]*<img [^>]*src="\.\/%3C1%3E.png"/);
  assert.doesNotMatch((await request(server.port, "GET /?layout=list")).body, /<img/);
});
