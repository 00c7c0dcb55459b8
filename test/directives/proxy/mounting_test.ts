import assert from "node:assert/strict";
import fc from "fast-check";
import { mapBack } from "../../../src/directives/proxy/mounting.ts";
import { Fields } from "../../../src/http/fields.ts";
import { checkProperty } from "../../support/mod.ts";

const rests = fc.array(fc.constantFrom("/", "\\", "\t", "app", "wiki", "%2F", "?", "#", "@", "other.test"), {
  maxLength: 6,
});
const origins = fc.constantFrom("", "http://app:3000", "//APP:3000", "https://site.test");

Deno.test("a redirect into the base path leads a browser to the same place under the prefix, on the same site", () => {
  const roots = fc.constantFrom("", "/app", "/wiki");
  checkProperty(
    fc.property(origins, roots, roots, rests, (origin, base, prefix, pieces) => {
      const rest = `/${pieces.join("")}`;
      fc.pre(origin + base !== "" || !/^\/\t*[/\\]/.test(rest));
      const fields = Fields.of(["Location", origin + base + rest]);
      const mounting = { prefix, stripped: prefix, kept: "", bare: false, mapsBack: true };
      mapBack(mounting, base, fields, () => ({ site: "site.test", own: ["app:3000"] }));
      assert.equal(
        new URL(fields.get("location")!, "https://site.test/x").href,
        new URL(`https://site.test${prefix}${rest}`).href,
      );
    }),
    2000,
  );
});
