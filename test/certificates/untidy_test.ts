import assert from "node:assert/strict";
import { OnDemand } from "../../src/certificates/on_demand.ts";
import type { AutomationPolicy } from "../../src/certificates/renewer.ts";
import type { Store } from "../../src/storage/store.ts";
import { lacking, startFairway, startUpstream, testOnFronts } from "../support/mod.ts";
import { curl, httpsGlobals, leafOf } from "./clients.ts";

const NEEDS = { ignore: lacking("curl", "openssl") };
const ROOT = "store/pki/authorities/local/root.crt";
/** An order would go to a closed port. */
const globals = (more = ""): string =>
  httpsGlobals(`storage file_system store\nacme_ca https://127.0.0.1:1/dir\n${more}`);
const ANY_NAME = "https:// {\n tls internal {\n on_demand\n }\n respond hello\n}";

testOnFronts("the local CA signs on demand without an ask endpoint", async (front) => {
  await using server = await startFairway(globals() + ANY_NAME, { front });
  assert.equal((await leafOf(server.port, "one.example.com"))?.subjectAltName, "DNS:one.example.com");
  assert.equal(await curl(server.port, "two.test", server.folder.join(ROOT)), "hello");
}, NEEDS);

Deno.test("without an ask endpoint, a site with a name gets a certificate for that name only", NEEDS, async () => {
  await using server = await startFairway(globals() + ANY_NAME.replace("https://", "a.test"));
  assert.equal((await leafOf(server.port, "a.test"))?.subjectAltName, "DNS:a.test");
  assert.equal(await leafOf(server.port, "b.test"), null);
});

Deno.test("without an ask endpoint, the 1,001st name of a day is turned away", async () => {
  const logged: string[] = [];
  let looks = 0;
  // Each name that is admitted looks at the storage once, and finds nothing to do there.
  const reads = { run: (): Promise<boolean> => Promise.resolve(++looks < 0) };
  const orders = { run: (): Promise<unknown> => Promise.resolve({ result: Infinity }) };
  const policy = { reads, orders, issuers: [], checkInterval: 3_600_000 } as unknown as AutomationPolicy;
  const onDemand = new OnDemand(null, policy, {} as Store, (_level, _logger, message) => void logged.push(message));
  for (let n = 0; n < 1005; n++) await onDemand.certificateFor(`n${n}.test`);
  onDemand.close();
  assert.equal(looks, 1000);
  assert.deepEqual(logged, ["without an ask endpoint, only 1000 new names a day get a certificate"]);
});

Deno.test("an ask address without a scheme is not asked, and allows no name", NEEDS, async () => {
  using ask = await startUpstream();
  await using server = await startFairway(globals(`on_demand_tls {\n ask ${ask.address}/a\n}`) + ANY_NAME);
  assert.equal(await leafOf(server.port, "a.test"), null);
  assert.equal(ask.accepted, 0);
});

Deno.test("an http:// site on a listener that serves HTTPS gets no certificate", NEEDS, async () => {
  const config = "{\nadmin off\ndefault_bind 127.0.0.1\nauto_https disable_redirects\n}\n" +
    "http://a.localhost:{$PORT}, b.localhost:{$PORT} {\n respond hello\n}";
  await using server = await startFairway(config);
  assert.equal((await leafOf(server.port, "b.localhost"))?.subjectAltName, "DNS:b.localhost");
  assert.equal(await leafOf(server.port, "a.localhost"), null);
});
