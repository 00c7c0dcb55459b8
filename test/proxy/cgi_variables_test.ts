import assert from "node:assert/strict";
import { requestVariables } from "../../src/proxy/cgi_variables.ts";
import { Fields } from "../../src/http/fields.ts";
import type { UpstreamRequest } from "../../src/upstream/transport.ts";

function typeOf(method: string, fields: Fields): string | undefined {
  const request = { method, target: { path: "/", query: null }, host: "site.test", fields, body: null };
  return requestVariables(request as UpstreamRequest, "/srv", { name: "/a.php", pathInfo: "" }).get("CONTENT_TYPE");
}

Deno.test("a request without a type counts as a form, unless it is a GET, HEAD or OPTIONS", () => {
  for (const method of ["POST", "PUT", "PATCH", "DELETE", "PROPFIND"]) {
    assert.equal(typeOf(method, Fields.of()), "application/x-www-form-urlencoded");
    assert.equal(typeOf(method, Fields.of(["Content-Type", ""])), "application/x-www-form-urlencoded");
    assert.equal(typeOf(method, Fields.of(["Content-Type", "text/plain"])), "text/plain");
  }
  for (const method of ["GET", "HEAD", "OPTIONS"]) assert.equal(typeOf(method, Fields.of()), "");
});
