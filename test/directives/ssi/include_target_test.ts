import assert from "node:assert/strict";
import fc from "fast-check";
import { includeTarget } from "../../../src/graph/ssi/include_target.ts";
import { formatTarget, isValidTarget, splitTarget } from "../../../src/uri/target.ts";
import { checkProperty } from "../../support/mod.ts";

function resolve(reference: string, page = "/shop/a%2Fb/page?x=1"): string | null {
  const target = includeTarget(reference, splitTarget(page));
  return target && formatTarget(target);
}

Deno.test("an absolute reference keeps its bytes, but for those that no target may hold", () => {
  assert.equal(resolve("//a/../%2f%2F;b?"), "//a/../%2f%2F;b?");
  assert.equal(resolve("/a b\r\nX: 50%?q=\xe9 #top"), "/a%20b%0D%0AX:%2050%25?q=%E9%20");
});

Deno.test("a URL and an empty reference name nothing", () => {
  for (const reference of ["", "#top", "http://site.test/a", "file:/a"]) assert.equal(resolve(reference), null);
});

Deno.test("a relative reference resolves as it does in a browser", () => {
  const path = fc.array(fc.constantFrom("a", "b%2Fc", "%2f", "x;y", ".", "..", "%2e%2E", "..."), { minLength: 1 })
    .chain((segments) => fc.constantFrom("", "/").map((end) => segments.join("/") + end));
  checkProperty(fc.property(path, path, fc.constantFrom("", "?", "?a=%20"), (page, reference, query) => {
    const expected = new URL(reference + query, `http://site.test/${page}?old`).href.slice("http://site.test".length);
    assert.equal(resolve(reference + query, `/${page}?old`), expected);
  }));
  assert.equal(resolve("?y=2"), "/shop/a%2Fb/page?y=2");
});

Deno.test("any reference gives a valid target, or none", () => {
  const bytes = fc.string({ unit: fc.oneof(fc.constantFrom(..."/.%?#2e"), fc.nat(255).map(String.fromCharCode)) });
  checkProperty(fc.property(bytes, fc.constantFrom("*", "/", "/a/b"), (reference, page) => {
    const target = includeTarget(reference, splitTarget(page));
    return target === null || isValidTarget(target);
  }));
});
