import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { Semaphore } from "../../src/runtime/semaphore.ts";
import type { Log } from "../../src/runtime/log.ts";
import { DiskStorage } from "../../src/storage/disk.ts";
import { Store } from "../../src/storage/store.ts";
import { afterFailure, noBackoff } from "../../src/certificates/backoff.ts";
import type { Issuer } from "../../src/certificates/issuer.ts";
import { LocalAuthority } from "../../src/certificates/local_authority.ts";
import { ManagedCertificate } from "../../src/certificates/managed_certificate.ts";
import { defaultAuthority } from "../../src/certificates/settings.ts";
import { type AutomationPolicy, Renewer } from "../../src/certificates/renewer.ts";
import { MAX_WAITING } from "../../src/certificates/handshake_wait.ts";
import { TempFolder, waitUntil, within } from "../support/mod.ts";

const HOUR = 3_600_000;
const NEVER = new AbortController().signal;

/** What a process has that keeps its certificates in this folder, from a local CA. */
function start(folder: TempFolder) {
  const errors: string[] = [];
  const log: Log = (level, _logger, message, details) => {
    if (level === "error") errors.push(`${message}: ${details?.key ?? details?.name}`);
  };
  const store = new Store(new DiskStorage(folder.join("store")), log);
  const authority = defaultAuthority("local");
  const issuer = new LocalAuthority(authority, store, log)
    .issuer({ kind: "internal", authority, lifetime: HOUR, signWithRoot: false });
  const policy: AutomationPolicy = {
    issuers: [issuer],
    keyType: "p256",
    reuseKey: false,
    renewalRatio: 1 / 3,
    checkInterval: 20,
    digest: "same",
    reads: new Semaphore(1),
    orders: new Semaphore(1),
  };
  return { errors, log, store, issuer, policy, renewer: new Renewer("a.test", policy, store, log) };
}

Deno.test("only so many handshakes wait for a slow order, and they get its certificate", async () => {
  using folder = new TempFolder();
  const { log, store, issuer, policy } = start(folder);
  const [ordered, signed] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const slow: Issuer = {
    ...issuer,
    issue: (order) => (ordered.resolve(), signed.promise.then(() => issuer.issue(order))),
  };
  const managed = new ManagedCertificate("a.test", policy, store, log);
  managed.start({ ...policy, issuers: [slow] });
  await within("the order", ordered.promise);
  const waiting = Array.from({ length: MAX_WAITING + 1 }, () => managed.obtained(true));
  assert.equal(await within("one to be turned away", Promise.race(waiting)), null);
  signed.resolve();
  assert.equal((await within("the rest", Promise.all(waiting))).filter(Boolean).length, MAX_WAITING);
  managed.close();
});

Deno.test("a pause holds an order up, unless a wrong clock dated it in the future", async () => {
  for (const [ahead, ordered] of [[0, false], [365 * 24 * HOUR, true]] as const) {
    using folder = new TempFolder();
    const { store, renewer } = start(folder);
    const pause = afterFailure(noBackoff("same"), "refused", 0, Date.now() + ahead, 0);
    await store.save("pauses/local/a.test.json", JSON.stringify(pause));
    await renewer.repairAndRenew(NEVER);
    assert.equal(renewer.current !== null, ordered);
  }
});

Deno.test("an entry of the local CA that reads well but has a wrong signature is set aside", async () => {
  for (const key of ["certificates/local/a.test.pem", "pki/authorities/local/root.pem"]) {
    using folder = new TempFolder();
    await start(folder).renewer.repairAndRenew(NEVER);
    const flipped = readFileSync(folder.join("store", key), "utf8").replace(
      /(?<=BEGIN CERTIFICATE-----\n)[^-]+/,
      (text) => {
        const der = Buffer.from(text, "base64");
        der[der.length - 1] ^= 1;
        return der.toString("base64").replace(/.{1,64}/g, "$&\n");
      },
    );
    folder.write({ [`store/${key}`]: flipped });
    const { errors, renewer } = start(folder);
    await renewer.repairAndRenew(NEVER);
    assert.deepEqual(errors, [`set a damaged entry aside: ${key}`]);
    assert.ok(renewer.current !== null && existsSync(folder.join("store/damaged")));
  }
});

Deno.test("a storage that keeps failing is reported again after an hour", async () => {
  using folder = new TempFolder({ store: "a file" });
  const { errors, log, store, policy } = start(folder);
  const managed = new ManagedCertificate("a.test", policy, store, log);
  const now = Date.now;
  let reads = 0;
  store.storage.read = () => Promise.reject(new Error(`failure ${++reads}`));
  try {
    managed.start(policy);
    await waitUntil("several attempts", () => reads > 2);
    assert.equal(errors.length, 1);
    Date.now = () => now() + HOUR;
    await waitUntil("the reminder", () => errors.length === 2);
  } finally {
    Date.now = now;
    managed.close();
  }
});
