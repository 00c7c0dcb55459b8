import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { formatListenAddress } from "../../src/config/plan.ts";
import { REGISTRY } from "../../src/directives/registry.ts";

const load = (content) =>
  loadConfig({ name: "Caddyfile", content }, REGISTRY, { env: (name) => ({ SITE: "e.test" })[name] });

function listeners(content) {
  const { plan, diagnostics } = load(content);
  assert.ok(plan, JSON.stringify(diagnostics));
  return plan.servers.map(({ listen, tls, hosts }) =>
    `${formatListenAddress(listen)} ${tls ? "https" : "http"} ${hosts.map(({ host }) => host || "any").join(",")}`
  );
}

Deno.test("an address gives its port and whether it needs TLS", () => {
  const expected = {
    "a.test": ":443 https a.test",
    "a.test:8080": ":8080 https a.test",
    "a.test:80": ":80 http a.test",
    "HTTP://A.Test": ":80 http a.test",
    "http://": ":80 http any",
    "https://": ":443 https any",
    ":8080": ":8080 http any",
    ":443": ":443 https any",
    "http://[0:0::1]:81": ":81 http ::1",
    "*.bücher.test": ":443 https *.xn--bcher-kva.test",
    "{env.SITE}": ":443 https e.test",
  };
  for (const [address, listener] of Object.entries(expected)) {
    assert.deepEqual(listeners(`${address} {\n}`), [listener]);
  }
});

Deno.test("http_port and https_port move the defaults", () => {
  const config = "{\nhttp_port 8080\nhttps_port 8443\n}\na.test, http://b.test, c.test:8080 {\n}";
  assert.deepEqual(listeners(config), [":8443 https a.test", ":8080 http b.test,c.test"]);
});

Deno.test("bind overrides default_bind, and may name several interfaces and sockets", () => {
  const config = "{\ndefault_bind 127.0.0.2\n}\n:81 {\n}\n:82 {\nbind [::1] tcp4/\nbind unix//run/a.sock|0660\n}";
  const expected = ["127.0.0.2:81", "[::1]:82", "0.0.0.0:82", "unix//run/a.sock"];
  assert.deepEqual(listeners(config), expected.map((listen) => `${listen} http any`));
  assert.equal(load(config).plan.servers[3].listen.mode, 0o660);
});

Deno.test("a faulty site or route is refused with its cause and line", () => {
  const doubling = Array.from({ length: 30 }, (_, n) => `&(r${n}) {\ninvoke r${n + 1}\ninvoke r${n + 1}\n}`).join("\n");
  const expected = [
    ["ws://a.test {\n}", 1, /scheme "ws"/],
    ["a.test:99999 {\n}", 1, /"99999".* is not a port/],
    ["a*.test {\n}", 1, /part of a label/],
    ["http://a.test:443 {\n}", 1, /http on the port of https/],
    ["http://a.test {\n}\nhttp://a.test {\n}", 3, /"http:\/\/a.test" has a site already/],
    ["http://a.test:81 {\n}\nhttps://b.test:81 {\n}", 3, /both HTTP and HTTPS/],
    ["reverse_proxy app:80\n", 1, /is a directive, but a site needs an address/],
    [":81 {\nbind fd/x\n}", 2, /fd\//],
    [":81 {\nhandle {\nbind ::1\n}\n}", 3, /applies to a whole site/],
    [":81 {\nhttp_port 1\n}", 2, /is a global option/],
    ["{\nhandle\n}", 2, /is a directive, not a global option/],
    ["{\norder handel first\n}", 2, /unknown directive "handel"/],
    [":81 {\ninvoke nowhere\n}", 2, /no named route "nowhere"/],
    [`${doubling}\n&(r30) {\n}`, 2, /grows past 100000 lines/],
  ];
  for (const [config, line, message] of expected) {
    const { plan, diagnostics } = load(config);
    assert.equal(plan, null, config);
    assert.match(diagnostics[0].message, message);
    assert.equal(diagnostics[0].place.line, line, config);
  }
});

Deno.test("the uses of a matcher that failed stay quiet", () => {
  const { diagnostics } = load(":81 {\n@a no_such_matcher x\nhandle @a {\n}\nroute @a {\n}\n}");
  assert.deepEqual(diagnostics.map(({ place }) => place.line), [2]);
});

Deno.test("bind takes an address from the environment", () => {
  assert.deepEqual(listeners(":81 {\n\tbind {env.SITE}\n}"), ["e.test:81 http any"]);
});
