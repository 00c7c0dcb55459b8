// Adds the local CA's root to this machine's trust stores, or removes it.

import { spawnSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { CaddyData } from "../certificates/caddy_data.ts";
import { commonName, splitChain } from "../certificates/certificate.ts";
import { readSource } from "../certificates/certificate_files.ts";
import { LocalAuthority, rootCertificateKey } from "../certificates/local_authority.ts";
import { folderStore, type TrustStore, trustStores } from "../certificates/trust_stores.ts";
import type { Plan } from "../config/plan.ts";
import { messageOf } from "../http/error.ts";
import { localAuthorityOf } from "../options/pki.ts";
import { storageOf } from "../options/storage.ts";
import { openStore } from "../storage/store.ts";
import { type ConfigFlags, loadOrFail, readConfig } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export interface TrustFlags {
  readonly ca: string;
  readonly cert?: string;
  readonly folder?: string;
}

type Action = "trust" | "untrust";

const NO_CONFIG: Plan = { options: [], servers: [], sites: [], namedRoutes: [], files: [] };

/** The config says where the storage is. Only one that was `named` has to exist. */
export async function changeTrust(action: Action, flags: ConfigFlags & TrustFlags, named: boolean): Promise<void> {
  const plan = named || (flags.cert === undefined && existsSync(flags.config))
    ? loadOrFail(readConfig(flags)).plan
    : NO_CONFIG;
  const pem = await rootOf(action, plan, flags).catch((error: unknown) =>
    Promise.reject(new CommandFailure(messageOf(error)))
  );
  const root = new X509Certificate(pem);
  if (!root.ca) throw new CommandFailure(`${flags.cert ?? "the root"} is not a CA's certificate`);
  const scratch = mkdtempSync(join(tmpdir(), "fairway-"));
  try {
    const file = join(scratch, "root.crt");
    writeFileSync(file, pem);
    const stores = flags.folder === undefined
      ? trustStores({ platform: process.platform, root: "/", home: homedir() }, pem, file)
      : [folderStore(resolve(flags.folder), pem, file)];
    if (stores.length === 0) {
      throw new CommandFailure("this machine has no trust store that Fairway knows; name one with --folder");
    }
    process.stdout.write(`${commonName(root.subject)}, SHA-256 ${root.fingerprint256}\n`);
    const failures = stores.flatMap((store) => change(action, store) ?? []);
    if (failures.length > 0) throw new CommandFailure(failures.join("\n"));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

async function rootOf(action: Action, plan: Plan, flags: TrustFlags): Promise<string> {
  if (flags.cert !== undefined) return readSource({ kind: "file", path: flags.cert })[0]!;
  const authority = localAuthorityOf(plan, flags.ca);
  if (authority.root !== null) return readSource({ kind: "file", path: authority.root.certificate })[0]!;
  const log = (level: string, _logger: string, message: string, details?: unknown): void => {
    if (level === "error") process.stderr.write(`${message}: ${JSON.stringify(details)}\n`);
  };
  const store = await openStore(storageOf(plan), log);
  try {
    const stored = await store.peek(rootCertificateKey(flags.ca), splitChain);
    if (stored !== null) return stored[0]!;
    // Under sudo the default storage is the superuser's, and a root made there would sign nothing.
    if (action === "untrust" || process.env.SUDO_USER !== undefined) {
      throw new Error(
        `${store.storage.description} holds no root of the CA "${flags.ca}"; run this as the user who runs the server, or give --cert`,
      );
    }
    return (await new LocalAuthority(authority, store, log, new CaddyData(storageOf(plan), log)).signers()).root
      .chain[0]!;
  } finally {
    await store.close();
  }
}

/** Says what went wrong; null if nothing did. */
function change(action: Action, store: TrustStore): string | null {
  const probe = spawnSync(store.holds[0]!, store.holds.slice(1), { stdio: "ignore" });
  if (action === "untrust" && !probe.error && probe.status !== 0) {
    process.stdout.write(`not in ${store.name}\n`);
    return null;
  }
  for (const command of action === "trust" ? store.add : store.remove) {
    const [program, ...args] = store.system && process.getuid?.() !== 0 ? ["sudo", ...command] : command;
    const { error, status } = spawnSync(program!, args, { stdio: ["inherit", "ignore", "inherit"] });
    if (error) return `cannot change ${store.name}: cannot run ${program} (${messageOf(error)})`;
    if (status !== 0) return `cannot change ${store.name}: "${[program, ...args].join(" ")}" failed`;
  }
  process.stdout.write(`${action === "trust" ? "added to" : "removed from"} ${store.name}\n`);
  return null;
}
