// Generates sites that pass a value through variables, maps and captures into a target, a redirect or a field.

import fc from "fast-check";
import type { GeneratedRequest, GeneratedSite } from "./generators.ts";

const pick = fc.constantFrom;

/** Text of a URI, which keeps its escapes wherever it lands. */
const URI_TEXT = ["{uri}", "{http.request.orig_uri}", "{header.X-To}", "/my%20notes", "/caf%C3%A9?d=1", "/50%25/x"];

/** Each gives the lines that carry `value` one step on, and the placeholder that then holds it. */
const CARRIERS: ((value: string, name: string) => [string, string])[] = [
  (value, name) => [`vars ${name} ${value}`, `{vars.${name}}`],
  (value, name) => [`vars ${name} /${name}%20${value}`, `{vars.${name}}`],
  (value, name) => [`map {method} {${name}} {\nGET ${value}\ndefault /other%20one\n}`, `{${name}}`],
  (value, name) => [`map * ${value} {${name}} {\n~^/(.*)$ /m/\${1}\ndefault /none\n}`, `{${name}}`],
  (value, name) => [`request_header X-${name} ${value}`, `{header.X-${name}}`],
  (value, name) => [
    `vars ${name} ${value}\n@${name} vars_regexp ${name} ${name} ^/(.*)$\nvars @${name} seen yes`,
    `/{re.${name}.1}`,
  ],
];

const USES: ((value: string) => string)[] = [
  (value) => `rewrite * ${value}`,
  (value) => `rewrite * /under${value}`,
  (value) => `rewrite * ${value}?`,
  (value) => `rewrite * ${value}?from=config`,
  (value) => `rewrite * /find?target=${value}`,
  (value) => `rewrite * /elsewhere\nuri replace elsewhere there\nrequest_header X-B ${value}`,
  (value) => `redir * /moved${value}`,
  (value) => `redir * https://other.test${value} 308`,
  (value) => `header X-Other ${value}`,
  (value) => `respond "got ${value}"`,
];

/** Caddy spells a rewritten path anew, so these are spelled as it would spell them. */
const SEGMENTS = ["a", "c.txt", "x%20y", "caf%C3%A9", "100%25", "%2520", "why%3F", "a+b", "a=b&c", "%7Bmethod%7D"];

const target = fc.tuple(
  fc.array(pick(...SEGMENTS), { minLength: 1, maxLength: 3 }),
  pick("", "", "?k=1", "?q=a%26b&r=%2520", "?z=a+b"),
).map(([path, query]) => `/${path.join("/")}${query}`);

const request: fc.Arbitrary<GeneratedRequest> = fc.tuple(pick("GET", "GET", "POST"), target, target)
  .map(([method, own, other]) => ({ line: `${method} ${own}`, headers: [`X-To: ${other}`] }));

export const valueSite: fc.Arbitrary<GeneratedSite> = fc.record({
  body: fc.tuple(pick(...URI_TEXT), fc.array(pick(...CARRIERS), { maxLength: 3 }), pick(...USES))
    .map(([source, carriers, use]) => {
      let value = source;
      const lines = carriers.map((carry, index) => {
        const [line, held] = carry(value, `v${index}`);
        value = held;
        return line;
      });
      return ["route {", ...lines, use(value), "reverse_proxy {$UPSTREAM}", "}"].join("\n");
    }),
  requests: fc.array(request, { minLength: 6, maxLength: 6 }),
});
