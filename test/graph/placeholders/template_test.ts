import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { fullName, PLACEHOLDERS } from "../../../src/graph/placeholders/catalogue.ts";
import { MAX_PLACEHOLDER_FILE } from "../../../src/graph/placeholders/system.ts";
import { compileTemplate } from "../../../src/graph/placeholders/template.ts";
import { HttpError } from "../../../src/http/error.ts";
import { Fields } from "../../../src/http/fields.ts";
import { createReply } from "../../../src/http/reply.ts";
import { ROOT, TempFolder } from "../../support/mod.ts";
import { exchangeFor } from "../exchanges.ts";

function render(text: string, exchange = exchangeFor("/")): string {
  return compileTemplate(text, { unknown: "keep" }).render(exchange);
}

Deno.test("every shorthand stands for its placeholder, and the manual names each", () => {
  const manual = readFileSync(join(ROOT, "docs/reference/placeholders.md"), "utf8");
  for (const { name, shorthand } of PLACEHOLDERS) {
    if (shorthand) assert.equal(fullName(shorthand.replace("*", "0")), name.replace("*", "0"));
    assert.ok(manual.includes(`{${shorthand ?? name}}`), `the manual lacks {${shorthand ?? name}}`);
  }
});

Deno.test("text that no request can change is a constant", () => {
  assert.equal(
    compileTemplate('{"a": {}} é{2,3} {system.slash}', { unknown: "keep" }).constant,
    '{"a": {}} \xc3\xa9{2,3} /',
  );
  assert.equal(compileTemplate("{system.hostname}{env.constructor}").constant, hostname());
  assert.equal(compileTemplate("{time.now.unix}").constant, null);
});

Deno.test("a name that nothing defines is kept or dropped, as the directive asks", () => {
  assert.equal(render("[{mine}]"), "[{mine}]");
  assert.equal(compileTemplate("[{mine}]").render(exchangeFor("/")), "[]");
});

Deno.test("the connection's placeholders", () => {
  assert.equal(render("{remote} {http.request.local} {http.request.proto_name}"), "192.0.2.77:4711 [::1]:80 HTTP/2");
  const masked = "{http.request.remote.host/24,32}";
  assert.equal(render(masked), "192.0.2.0/24");
  assert.equal(render(masked, exchangeFor("/", { remoteAddress: "2001:db8:1::7" })), "2001:db8::/32");
});

Deno.test("a request keeps its identifier, and shares it with its subrequests", () => {
  const [page, include] = [exchangeFor("/"), exchangeFor("/part")];
  include.parent = page;
  assert.match(render("{uuid}", include), /^[\da-f-]{36}$/);
  assert.equal(render("{uuid}", page), render("{uuid}", include));
  assert.notEqual(render("{uuid}", page), render("{uuid}"));
});

Deno.test("the error, the held reply and the upstream", () => {
  const exchange = exchangeFor("/");
  exchange.error = new HttpError(404, "Not Found");
  exchange.heldReply = createReply(302, Fields.of(["X-A", "1"], ["x-a", "2"]));
  exchange.upstreamAddress = "[::1]:81";
  assert.equal(render("{err.message}|{rp.status_text}|{resp.header.X-a}", exchange), "Not Found|302 Found|1,2");
  assert.equal(render("{upstream_hostport} {rp.upstream.host} {rp.upstream.port}", exchange), "[::1]:81 ::1 81");
  assert.match(render("{err.id} {err.id}", exchange), /^(\w{10}) \1$/);
});

Deno.test("the time, in each of its forms", () => {
  const before = Math.floor(Date.now() / 1000) * 1000;
  const [full, http, log, unix] = render("{time.now}|{time.now.http}|{time.now.common_log}|{time.now.unix}").split("|");
  for (const time of [Date.parse(full), Date.parse(http), Date.parse(log.replace(":", " ")), Number(unix) * 1000]) {
    assert.ok(before <= time && time <= Date.now(), `${time} is not now`);
  }
});

Deno.test("a file is read at each use, up to a limit, and is empty if it cannot be", () => {
  using folder = new TempFolder({ secret: "old\r\n", large: "x".repeat(MAX_PLACEHOLDER_FILE + 1) });
  const secret = compileTemplate(`{file.${folder.join("secret")}}`);
  assert.equal(secret.render(exchangeFor("/")), "old");
  folder.write({ secret: "new\n\n" });
  assert.equal(secret.render(exchangeFor("/")), "new\n");
  assert.equal(render(`{file.${folder.join("large")}}`).length, MAX_PLACEHOLDER_FILE);
  assert.equal(render(`{file.${folder.join("missing")}}{file.${folder.path}}`), "");
});
