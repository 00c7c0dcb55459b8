import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { generateKeyPairSync } from "node:crypto";
import { FlattenedSign } from "jose";
import { webRequest } from "../../src/upstream/web_client.ts";
import {
  freePort,
  type Front,
  lacking,
  LOOPBACK,
  request,
  runCommand,
  startFairway,
  tool,
  waitUntil,
} from "../support/mod.ts";
import { curl, httpsGlobals, nextLeaf } from "./clients.ts";
import { Knot, NO_KNOT } from "./knot.ts";
import { site } from "./pebble.ts";

const NEEDS = { ignore: NO_KNOT.ignore || lacking("lego", "caddy") };

async function startCa(knot: Knot, lines = "", globals = "", front?: Front) {
  const ports = { http: freePort(), tls: freePort() };
  const server = await startFairway(
    `${
      httpsGlobals(globals)
    }localhost {\nacme_server {\nresolvers ${knot.address}\nchallenge_ports ${ports.http} ${ports.tls}\n${lines}\n}\n}`,
    { front },
  );
  await nextLeaf(server, "localhost");
  const root = server.folder.join(".data/fairway/pki/authorities/local/root.crt");
  const directory = `https://localhost:${server.port}/acme/local/directory`;
  async function lego(...args: string[]): Promise<string> {
    const env = {
      LEGO_CA_CERTIFICATES: root,
      EXEC_PATH: knot.program,
      EXEC_POLLING_INTERVAL: "1",
      EXEC_SEQUENCE_INTERVAL: "1",
    };
    const command = [
      tool("lego"),
      "--server",
      directory,
      "--accept-tos",
      "--email",
      "a@zone.test",
      "--path",
      server.folder.join("lego"),
    ];
    const { code, stderr } = await runCommand([...command, ...args, "run"], { env });
    return code === 0 ? "issued" : stderr;
  }
  const byHttp = ["--http", "--http.port", `${LOOPBACK}:${ports.http}`];
  return Object.assign(server, { ports, root, directory, lego, byHttp });
}

Deno.test(
  "lego gets certificates by all three challenges, from a CA with workers, within its rules",
  NEEDS,
  async () => {
    await using knot = await new Knot().start();
    await using ca = await startCa(knot, "allow_wildcard_names\ndeny {\ndomains no.zone.test\n}", "workers 2");
    assert.equal(await ca.lego("-d", "a.zone.test", "-d", "b.zone.test", ...ca.byHttp), "issued");
    assert.equal(
      await ca.lego("-d", "c.zone.test", "-k", "rsa2048", "--tls", "--tls.port", `${LOOPBACK}:${ca.ports.tls}`),
      "issued",
    );
    assert.equal(
      await ca.lego("-d", "*.d.zone.test", "--dns", "exec", "--dns.resolvers", knot.address, "--dns.disable-cp"),
      "issued",
    );
    for (const name of ["no.zone.test", "*.zone.test"]) {
      assert.match(
        await ca.lego("-d", name, ...ca.byHttp),
        /rejectedIdentifier/,
      );
    }
    assert.match(
      await ca.lego("-d", "e.zone.test", "--http", "--http.port", `${LOOPBACK}:${freePort()}`),
      /connection.*refused/,
    );
    await ca.stop();
  },
);

for (const client of ["caddy", "executable"] as const) {
  Deno.test(`${client} gets certificates from it, for an address too`, NEEDS, async () => {
    await using knot = await new Knot().start();
    await using ca = await startCa(knot, "lifetime 2h");
    const issuer = [`dir ${ca.directory}`, `trusted_roots ${ca.root}`];
    const config = httpsGlobals("skip_install_trust\nservers {\nprotocols h1\n}") +
      site("a.zone.test", ...issuer, "disable_tlsalpn_challenge") +
      site(LOOPBACK, ...issuer, "disable_http_challenge");
    await using server = await startFairway(config, {
      front: client,
      env: { PORT: `${ca.ports.tls}`, PORT2: `${ca.ports.http}` },
    });
    const leaf = await nextLeaf(server, "a.zone.test");
    assert.equal(Date.parse(leaf.validTo) - Date.parse(leaf.validFrom), 7_200_000);
    await waitUntil(
      "the address's certificate",
      async () => await curl(server.port, LOOPBACK, ca.root) === `hello ${LOOPBACK}`,
    );
  });
}

Deno.test("a request is refused if it is replayed, signed for another URL, or not signed at all", async () => {
  await using server = await startFairway(":{$PORT} {\nacme_server\nrespond /elsewhere other\n}");
  const base = `http://${LOOPBACK}:${server.port}/acme/local`;
  const post = async (path: string, body: string) => {
    const { status, text } = await webRequest({ method: "POST", url: base + path, body });
    return `${status} ${JSON.parse(text).type?.split(":").at(-1) ?? ""}`;
  };
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  async function signed(path: string): Promise<string> {
    const nonce = (await webRequest({ url: `${base}/new-nonce` })).fields.get("replay-nonce");
    const header = { alg: "ES256", nonce, url: base + path, jwk: publicKey.export({ format: "jwk" }) };
    return JSON.stringify(await new FlattenedSign(Buffer.from("{}")).setProtectedHeader(header).sign(privateKey));
  }
  const good = await signed("/new-account");
  assert.equal(await post("/new-account", good.replace('"payload":"e30"', '"payload":"W10"')), "400 malformed");
  assert.equal(await post("/new-account", good), "201 ");
  assert.equal(await post("/new-account", good), "400 badNonce");
  assert.equal(await post("/new-account", await signed("/new-order")), "401 unauthorized");
  assert.equal(await post("/new-order", await signed("/new-order")), "400 malformed");
  assert.equal(await post("/new-order", "{"), "400 malformed");
  assert.equal((await request(server.port, "GET /elsewhere")).body, "other");
});
