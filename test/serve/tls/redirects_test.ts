import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import fc from "fast-check";
import {
  checkProperty,
  freePort,
  lacking,
  rawConnect,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
} from "../../support/mod.ts";
import { httpsGlobals, leafOf } from "../../certificates/clients.ts";
import { pairFiles, serverPair } from "../../certificates/pki.ts";

async function outcome(port: number, host: string, line = "GET /"): Promise<string> {
  const response = await request(port, line, { host });
  return response.status === 308 ? response.get("location")! : `${response.status} ${response.body}`;
}

testOnFronts("HTTP gets a 308 that keeps the target's bytes, and names a port only where it must", async (front) => {
  const other = freePort();
  await using server = await startFairway(
    `${httpsGlobals("local_certs")}a.test, a.test:${other}, *.b.test:${other}, [::1]:${other} {\n}`,
    { front },
  );
  const pieces = fc.constantFrom(
    "/",
    "//",
    "..",
    ".",
    "%2f",
    "%2F",
    "%25",
    "%2e",
    ";",
    "?",
    "+",
    "a",
    "&",
    "%",
    "\\",
    "\xc3\xa9",
    "{uri}",
    "@",
  );
  await checkProperty(
    fc.asyncProperty(fc.array(pieces), async (parts) => {
      const target = `/${parts.join("").replace(/%(?!2)/g, "%20")}`;
      assert.equal(await outcome(server.port2, "a.test", `POST ${target}`), `https://a.test${target}`);
    }),
    60,
  );
  assert.equal(await outcome(server.port2, "a.test:80", "GET //a%2fb/../c?"), "https://a.test//a%2fb/../c?");
  assert.equal(await outcome(server.port2, "x.b.test:80"), `https://x.b.test:${other}/`);
  assert.equal(await outcome(server.port2, "[::1]:80"), `https://[::1]:${other}/`);
  assert.equal(await outcome(server.port2, "unknown.test"), "https://unknown.test/");
  if (front === "deno") return;
  using nameless = await rawConnect(server.port2);
  await nameless.write("GET / HTTP/1.0\r\n\r\n");
  assert.equal((await nameless.readResponse()).status, 400);
});

Deno.test("redirects come after a site's own HTTP address, and before the one for any host", async () => {
  using ca = await startUpstream({ answer: () => new Promise(() => {}) });
  await using server = await startFairway(
    `${
      httpsGlobals(`acme_ca http://${ca.address}`)
    }a.test, b.test {\n}\nhttp://b.test {\n respond own\n}\nhttp:// {\n respond any\n}`,
  );
  const outcomes = await Promise.all(["a.test", "b.test", "c.test"].map((host) => outcome(server.port2, host)));
  assert.deepEqual(outcomes, ["https://a.test/", "200 own", "200 any"]);
  assert.equal(await outcome(server.port2, "b.test", "GET /.well-known/acme-challenge/theirs"), "200 own");
});

Deno.test("each mode of auto_https turns its own part off", { ignore: lacking("openssl") }, async () => {
  const files = pairFiles({ b: serverPair("loaded", "b.test") });
  const modes = {
    "": [true, "a.test", "loaded"],
    "off": [false, undefined, "loaded"],
    "disable_redirects": [false, "a.test", "loaded"],
    "disable_certs": [true, undefined, "loaded"],
    "ignore_loaded_certs": [true, "a.test", "b.test"],
  };
  for (const [mode, wanted] of Object.entries(modes)) {
    const port = freePort();
    const config = `${
      httpsGlobals(`local_certs\n${mode && `auto_https ${mode}`}`)
    }a.test {\n}\nb.test {\n tls b.crt b.key\n}`;
    await using server = await startFairway(config, { files, env: { PORT: String(port) }, listens: [port] });
    const subjects = await Promise.all(
      ["a.test", "b.test"].map(async (name) => (await leafOf(port, name))?.subject.slice(3)),
    );
    const redirects = await outcome(server.port2, "a.test").then((to) => to === "https://a.test/", () => false);
    assert.deepEqual([redirects, ...subjects], wanted, mode);
    assert.equal(existsSync(server.folder.join(".data/fairway")), wanted[1] !== undefined);
  }
});

Deno.test("sites that can have no certificate are pointed out at the start", async () => {
  await using server = await startFairway("a.test:{$PORT} {\n}\n:{$PORT} {\n tls internal\n}");
  await server.waitForOutput(/these names have no certificate.*a\.test/);
  await server.waitForOutput(/a site without a name gets no certificate.*Caddyfile:10:/);
});
