import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { openStore } from "../../src/storage/store.ts";
import { parseAccount } from "../../src/certificates/acme/issuer.ts";
import { parseBackoff } from "../../src/certificates/backoff.ts";
import { cleanStorage } from "../../src/certificates/cleaning.ts";
import { KEY_TYPES } from "../../src/certificates/settings.ts";
import { lacking, startFairway, TempFolder, testOnFronts } from "../support/mod.ts";
import { curl, httpsGlobals, leafOf, nextLeaf, shake } from "./clients.ts";
import { makePair, pairFiles } from "./pki.ts";

const NEEDS = { ignore: lacking("curl", "openssl") };
const ROOT = "store/pki/authorities/local/root.crt";
/** No name here may lead to an order, and if one did it would go to a closed port. */
const globals = (more = "") => httpsGlobals(`storage file_system store\nacme_ca https://127.0.0.1:1/dir\n${more}`);

testOnFronts("local names, addresses and `tls internal` are served from the first connection on", async (front) => {
  const hosts = ["localhost", "a.localhost", "printer.local", "db.internal", "nas.home.arpa", "127.0.0.1"];
  const keyed = KEY_TYPES.filter((type) => type !== "rsa4096");
  await using server = await startFairway(
    `${globals()}${
      hosts.join(", ")
    } {\n tls me@example.com\n respond hello\n}\n*.wild.test {\n tls internal\n respond hello\n}
     below.wild.test {\n respond hello\n}\nforced.wild.test {\n tls internal {\n force_automate\n }\n}
     ${keyed.map((type) => `${type}.test {\n tls internal {\n key_type ${type}\n }\n respond hello\n}\n`).join("")}`,
    { front },
  );
  assert.equal((await leafOf(server.port, "below.wild.test"))?.subjectAltName, "DNS:*.wild.test");
  assert.equal((await leafOf(server.port, "forced.wild.test"))?.subjectAltName, "DNS:forced.wild.test");
  for (const host of [...hosts, "any.wild.test", ...keyed.map((type) => `${type}.test`)]) {
    assert.equal(await curl(server.port, host, server.folder.join(ROOT)), "hello", host);
  }
  assert.match(
    (await shake(server, "ed25519.test", `-x509_strict -CAfile ${ROOT}`)).output,
    /ed25519[^]*Verification: OK/i,
  );
  assert.ok(!existsSync(server.folder.join(".data")));
}, NEEDS);

Deno.test("leaves and intermediates are replaced under the same root", NEEDS, async () => {
  const config = globals("pki {\n ca {\n name Ours\n intermediate_lifetime 3s\n }\n}") +
    "localhost {\n respond hello\n}";
  await using server = await startFairway(config);
  const first = await nextLeaf(server, "localhost");
  const files = [ROOT, "store/pki/authorities/local/intermediate.pem"].map((path) => server.folder.join(path));
  const before = files.map((file) => readFileSync(file, "utf8"));
  assert.equal(first.issuer, "CN=Ours - ECC Intermediate");
  let leaf = first;
  while (Date.parse(leaf.validTo) <= Date.parse(first.validTo)) leaf = await nextLeaf(server, "localhost", leaf);
  assert.deepEqual(files.map((file, index) => readFileSync(file, "utf8") === before[index]), [true, false]);
});

testOnFronts("a root of one's own signs, with or without an intermediate", async (front) => {
  const config = globals("local_certs\npki {\n ca {\n root {\n cert own.crt\n key own.key\n }\n }\n}") +
    "a.test {\n respond hello\n}\nb.test {\n respond hello\n tls {\n issuer internal {\n sign_with_root\n lifetime 2h\n }\n }\n}";
  await using server = await startFairway(config, {
    front,
    files: pairFiles({ own: makePair("Own", { ca: true, rsa: true }) }),
  });
  for (const host of ["a.test", "b.test"]) {
    assert.equal(await curl(server.port, host, server.folder.join("own.crt")), "hello");
  }
  const leaf = await nextLeaf(server, "b.test");
  assert.deepEqual([leaf.issuer, Date.parse(leaf.validTo) - Date.parse(leaf.validFrom)], ["CN=Own", 7_200_000]);
}, NEEDS);

Deno.test("damaged entries are set aside, reported and replaced", NEEDS, async () => {
  using folder = new TempFolder();
  const config = `${globals()}localhost {\n respond hello\n}`;
  const damaged = ["certificates/local/localhost.pem", "pki/authorities/local/root.pem", "version"];
  for (const damage of [[], damaged.slice(0, 1), damaged.slice(1)]) {
    for (const key of damage) folder.write({ [`store/${key}`]: `half of ${key}` });
    await using server = await startFairway(config, { folder });
    await nextLeaf(server, "localhost");
    assert.equal(await curl(server.port, "localhost", folder.join(ROOT)), "hello");
    for (const key of damage) await server.waitForOutput(new RegExp(`set a damaged entry aside.*${key}`));
    await server.stop();
  }
  const aside = readdirSync(folder.join("store/damaged"), { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile()
  );
  assert.deepEqual(
    aside.map((entry) => readFileSync(`${entry.parentPath}/${entry.name}`, "utf8")).sort(),
    damaged.map((key) => `half of ${key}`),
  );
});

Deno.test("a storage that cannot be written is reported, and the process lives on", async () => {
  await using server = await startFairway(`${globals()}localhost {\n}`, { files: { store: "a file" } });
  await server.waitForOutput(/cannot use the storage.*store/);
  assert.equal(await leafOf(server.port, "localhost"), null);
  assert.equal((await server.stop()).code, 0);
});

const FIXTURE = fileURLToPath(new URL("../../testdata/storage/1", import.meta.url));

Deno.test("a storage of layout 1 opens: its certificate is served, and its CA signs", NEEDS, async () => {
  using folder = new TempFolder();
  cpSync(FIXTURE, folder.join("store"), { recursive: true });
  const config = `${globals()}kept.test, paused.test, new.localhost {\n respond hello\n}`;
  await using server = await startFairway(config, { folder });
  await nextLeaf(server, "new.localhost");
  for (const host of ["kept.test", "new.localhost"]) {
    assert.equal(await curl(server.port, host, `${FIXTURE}/pki/authorities/local/root.crt`), "hello");
  }
  assert.equal(await leafOf(server.port, "paused.test"), null);
  assert.doesNotMatch(server.output, /ordering|damaged/);
  assert.ok(parseAccount(readFileSync(`${FIXTURE}/accounts/127.0.0.1-1-dir/default.json`, "utf8")).url);
  assert.equal(parseBackoff(readFileSync(`${FIXTURE}/pauses/127.0.0.1-1-dir/paused.test.json`, "utf8")).refused, 1);
});

Deno.test("cleaning removes only certificates that expired more than two weeks ago", NEEDS, async () => {
  const pem = (days: number) => Object.values(makePair("a", { days })).join("");
  using folder = new TempFolder({
    "certificates/ca/good.pem": pem(1),
    "certificates/ca/lapsed.pem": pem(-1),
    "certificates/ca/odd.pem": "?",
  });
  const store = await openStore({ kind: "file_system", root: folder.path }, () => {});
  await cleanStorage(store, () => {}, Date.now() + 13.5 * 86_400_000);
  assert.deepEqual(readdirSync(folder.join("certificates/ca")).sort(), ["good.pem", "odd.pem"]);
});
