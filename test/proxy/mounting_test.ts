import assert from "node:assert/strict";
import fc from "fast-check";
import { mapBack } from "../../src/proxy/mounting.ts";
import { Fields } from "../../src/http/fields.ts";
import { checkProperty } from "../support/mod.ts";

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
      mapBack(
        fields,
        () => ({
          mounting: { ...mounting, links: null, doubled() {} },
          root: base,
          names: { site: "site.test", own: ["app:3000"] },
        }),
      );
      assert.equal(
        new URL(fields.get("location")!, "https://site.test/x").href,
        new URL(`https://site.test${prefix}${rest}`).href,
      );
    }),
    2000,
  );
});

Deno.test("the URL in Refresh is mapped however the field is spelled, and the rest of it stays", () => {
  const mounting = { prefix: "/api", stripped: "/api", kept: "", bare: false, mapsBack: true };
  function mapped(value: string): string | undefined {
    const fields = Fields.of(["REFRESH", value]);
    mapBack(
      fields,
      () => ({
        mounting: { ...mounting, links: null, doubled() {} },
        root: "/v2",
        names: { site: "site.test", own: ["app:3000"] },
      }),
    );
    return fields.get("refresh");
  }
  const spellings = [
    "0; url=@",
    "0;URL=@",
    "1.5 , Url = @",
    "5;@",
    "5 @",
    "0 url=@",
    "0; url='@'",
    '0;" @ "x',
    ".5;'@",
  ];
  const urls = [
    ["/v2", "/api"],
    ["/v2/a%2Fb;c?d=/v2#e", "/api/a%2Fb;c?d=/v2#e"],
    ["http://app:3000/v2/a", "/api/a"],
    ["https://site.test/v2/a", "https://site.test/api/a"],
    ...["https://other.test/v2/a", "//other.test/v2", "/v20", "v2/a", ""].map((url) => [url, url]),
  ];
  for (const spelling of spellings) {
    for (const [from, to] of urls) assert.equal(mapped(spelling.replace("@", from)), spelling.replace("@", to));
  }
  for (const value of ["30", "", "soon; url=/v2/a", "0/v2/a"]) assert.equal(mapped(value), value);
});
