import assert from "node:assert/strict";
import fc from "fast-check";
import { AddressError, readEndpoint, readUpstreamAddress } from "../../src/upstream/address.ts";
import { checkProperty } from "../support/mod.ts";

const summary = (text: string) =>
  readUpstreamAddress(text).map(({ scheme, dial, base }) => `${scheme} ${dial} ${base}`.trim());

Deno.test("every form of address gives its scheme, what to dial and its base path", () => {
  const forms = {
    "localhost:4000": ["null localhost:4000"],
    ":4000": ["null :4000"],
    "my_app": ["null my_app:80"],
    "tcp/app:81": ["null app:81"],
    "[::1]:4000": ["null [::1]:4000"],
    "[fe80::1%eth0]:443": ["null [fe80::1%eth0]:443"],
    "HTTPS://example.com": ["https example.com:443"],
    "h2c://127.0.0.1": ["h2c 127.0.0.1:80"],
    "http://app:3000/": ["http app:3000"],
    "app:3000/a%2Fb/": ["null app:3000 /a%2Fb/"],
    "app/é": ["null app:80 /%C3%A9"],
    "http://app:81-82/v1": ["http app:81 /v1", "http app:82 /v1"],
    "unix//run/a.sock|0660": ["null unix//run/a.sock"],
    "unix+h2c//run/a.sock": ["h2c unix//run/a.sock"],
    "unix//run/a.sock:/base": ["null unix//run/a.sock /base"],
    "{file./etc/backend}:80/v1": ["null {file./etc/backend}:80 /v1"],
  };
  for (const [text, wanted] of Object.entries(forms)) assert.deepEqual(summary(text), wanted, text);
});

Deno.test("a faulty address is refused with its cause", () => {
  const faults = {
    "ws://app": /browsers/,
    "ftp://app": /scheme/,
    "unix:///run/a.sock": /without a colon/,
    "udp/app:53": /network/,
    "http://app:443": /conflicts/,
    "https://app:80": /conflicts/,
    "app:0": /not a port/,
    "app:http": /not a port/,
    "app:90-80": /backwards/,
    "app:1-65535": /at most/,
    "::1": /brackets/,
    "http://me:pw@app": /user name/,
    "app/a?b": /query/,
    "app/a/%2e./b": /segment/,
    "app/{path}": /placeholder/,
    "http://": /no host/,
    "unix/": /missing/,
  };
  for (const [text, cause] of Object.entries(faults)) assert.throws(() => readUpstreamAddress(text), cause, text);
});

Deno.test("any text is refused, or gives addresses that can be dialled", () => {
  const piece = fc.constantFrom("http://", "unix/", "a", ":", "80", "-", "/", "[", "::1", "]", "%", ".", "é", " ", "?");
  checkProperty(
    fc.property(fc.array(piece, { maxLength: 7 }), (pieces) => {
      try {
        for (const { dial } of readUpstreamAddress(pieces.join(""))) assert.equal(readEndpoint(dial)?.name, dial);
      } catch (error) {
        if (!(error instanceof AddressError)) throw error;
      }
    }),
    5000,
  );
});
