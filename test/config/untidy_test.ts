import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { hostname } from "node:os";
import { planJson } from "../../src/config/plan.ts";
import { formatFile } from "../../src/config/read/format_file.ts";
import { lacking, runCommand, runFairway, TempFolder, tool } from "../support/mod.ts";
import { load } from "./read/reading.ts";

const site = (lines: string): string => `:80 {\n${lines.replace(/^/gm, "\t")}\n}\n`;
const secure = (lines: string, globals: string = ""): string => `{\n${globals}\n}\na.test {\n${lines}\n}\n`;
const latin1 = (text: string): Uint8Array => Buffer.from(text, "latin1");

/** An untidy config, what its warning says, and a tidy config with the meaning that Caddy gives the first. */
const UNTIDY: Record<string, [string | Uint8Array, RegExp, string?]> = {
  "an unclosed quote": [':80\nrespond "a\nabort\n', /never closed/, ':80\nrespond "a\nabort\n"'],
  "a quote that ends on a later line": [':80\nheader A "b\nc "d', /never closed/, ':80\nheader A "b\nc " d'],
  "curly quotes": [site("respond “hi” 200"), /write respond "hi" 200/, site('respond "“hi”" 200')],
  "an escaped space": [site("header A b\\ c"), /write header A "b c"/, site("header A b c")],
  "a lone backslash": [site("header A \\ c"), /does not escape/, site("header A \\c")],
  "an invisible character": [site("respond a\u200b"), /U\+200B[^]*write respond a\n/, site('respond "a\u200b"')],
  "a colour code": [site("respond a\x1b[0m"), /write respond a\n/, site('respond "a\x1b[0m"')],
  "a code page": [latin1(site("respond é°a")), /Windows-1252/, site("respond \ufffd\ufffda")],
  "a semicolon": [site("root * /srv;"), /nginx[^]*write root \* \/srv\n/, site('root * "/srv;"')],
  "a brace after a word": [site("@a {\n\tpath /a }\nabort @a"), /line of its own/, site('@a path /a "}"\nabort @a')],
  "a line after a brace": [
    site("route {\nvars a b\n} abort"),
    /nothing may follow/,
    site("route {\nvars a b\nabort\n}"),
  ],
  "braces glued to words": [site("header A {b c}"), /one line/, site('header A "{b" "c}"')],
  "a word that ends in a brace": [site("header A b{\n\tabort"), /space is missing/, site('header A "b{"\nabort')],
  "a brace that ends a site without one": [":80\nabort\n}\n:81 {\n}", /closes no block/, ":80 {\nabort\n}\n:81 {\n}"],
  "a space after a heredoc's marker": [site("respond <<END "), /never closed/, site('respond "<<END"')],
  "an unset variable as an address": ["{$NO_SUCH} {\n}\n:80 {\n}", /NO_SUCH is not set/, ":80 {\n}"],
  "a file of blanks": ["\n", /is empty/],
  "an empty matcher": [site("@m\nabort @m"), /matches every request/, site("abort")],
  "a partial wildcard": ["http://a*.test {\n}", /write \*\.test/],
  "a blank for a host": ["http://<host> {\n}", /not a host name/],
  "a path for an address": ["/a {\n}", /neither a host nor a port/],
  "an option's name for a host": ["http://a, storage {\n}\ndebug {\n}", /taken for a site's address/],
  "one host in two spellings": ["a.test {\n}\na.test:443 {\n}", /has a site already/],
  "HTTP beside HTTPS": ["http://a.test:81, b.test:81 {\n}", /serves HTTPS only/],
  "a route that invokes itself": [`&(a) {\ninvoke /a a\n}\n${site("invoke a")}`, /invokes itself/],
  "a route that is defined twice": ["&(a) {\nrespond 1\n}\n&(a) {\nabort\n}", /defined twice/, "&(a) {\nabort\n}"],
  "a route that invokes an unknown one": [`&(a) {\ninvoke b\n}\n${site("abort")}`, /no named route "b"/],
  "two key types": [secure("tls {\nkey_type p384\n}\ntls {\nkey_type p256\n}"), /differ in "key_type"/],
  "an empty client_auth": [secure("tls internal {\nclient_auth {\n}\n}"), /is empty/, secure("tls internal")],
  "ask without a scheme": [secure("", "on_demand_tls {\nask localhost:1/a\n}"), /write http:\/\/localhost:1\/a/],
  "on_demand without ask": ["https:// {\ntls internal {\non_demand\n}\n}", /any client/],
  "a faulty email address": [secure("", "email nobody"), /not an email address/],
  "a faulty default_sni": [secure("", "default_sni a.test:443"), /no certificate can bear/],
  "half of an external account": [secure("", "acme_eab {\nkey_id a\n}"), /needs both/],
  "no challenge": [secure("tls {\nissuer acme {\ndisable_http_challenge\ndisable_tlsalpn_challenge\n}\n}"), /both/],
};

const meaningOf = (config: string | Uint8Array): string =>
  planJson({ ...load(config).plan, files: [] }, { places: false });

for (const [name, [config, warning, tidy]] of Object.entries(UNTIDY)) {
  Deno.test(`${name} loads with a warning`, () => {
    const { errors, report } = load(config);
    assert.deepEqual(errors, [], report);
    assert.match(report, warning);
    if (tidy === undefined) return;
    assert.doesNotMatch(load(tidy).report, warning);
    assert.equal(meaningOf(config), meaningOf(tidy));
  });
}

Deno.test(
  "Caddy loads each of the untidy files, and as it loads the tidy one",
  { ignore: lacking("caddy") },
  async () => {
    using folder = new TempFolder();
    async function adapt(config: string | Uint8Array): Promise<string> {
      folder.write({ Caddyfile: config });
      const { code, stdout, stderr } = await runCommand([tool("caddy"), "adapt", "--config", folder.join("Caddyfile")]);
      assert.equal(code, 0, `${config}\n${stderr}`);
      // An empty set of matchers and an empty client_auth say nothing.
      return stdout.replace('"match":[{}],', "").replace(
        /,"tls_connection_policies":.*"client_authentication":\{\}\},\{\}\]/,
        "",
      );
    }
    for (const [name, [config, , tidy]] of Object.entries(UNTIDY)) {
      const adapted = await adapt(config);
      // Caddy takes a brace for a brace even in quotes, so it cannot read that tidy file.
      if (tidy !== undefined && !tidy.includes('"}"')) assert.equal(adapted, await adapt(tidy), name);
    }
  },
);

Deno.test("a slip stays a warning beside an error on another line", () => {
  const { errors, warnings } = load(site("root * /srv;\nrespnod a"));
  assert.deepEqual([errors, warnings].map((list) => list.map((one) => one.split(" ")[0])), [["Caddyfile:3:2"], [
    "Caddyfile:2:9",
  ]]);
});

Deno.test("{system.hostname} in an address is the machine's name", () => {
  const { servers } = load("http://a.{system.hostname} {\n}").plan;
  assert.equal(servers[0].hosts[0].host, `a.${hostname().toLowerCase()}`);
});

Deno.test("the formatter keeps an odd word as it is", () => {
  assert.equal(formatFile("Caddyfile", ":80 {\nheader   A\\  “b”\n}").text, ":80 {\n\theader A\\ “b”\n}\n");
});

Deno.test("validate --strict fails on a warning, and on nothing else", async () => {
  const files = { Caddyfile: site("root * /srv;\nfile_server") };
  assert.equal((await runFairway(["validate"], { files })).code, 0);
  const { code, stdout, stderr } = await runFairway(["validate", "--strict"], { files });
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /write root \* \/srv\n[^]*1 warning, and --strict allows none/);
  assert.equal(
    (await runFairway(["validate", "--strict"], { files: { Caddyfile: site("root * /srv\nfile_server") } })).code,
    0,
  );
});
