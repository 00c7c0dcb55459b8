// Finds this machine's trust stores, and the commands that add a root to them.

import { X509Certificate } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";

export interface Machine {
  readonly platform: string;
  /** "/" but in tests. */
  readonly root: string;
  readonly home: string;
}

export interface TrustStore {
  readonly name: string;
  /** Whether its commands need the superuser. */
  readonly system: boolean;
  readonly add: readonly (readonly string[])[];
  readonly remove: readonly (readonly string[])[];
  /** Succeeds if the store holds the root. */
  readonly holds: readonly string[];
}

/** Where each family of Linux keeps added roots, and what makes it read them. */
const ANCHORS: readonly (readonly [folder: string, ...update: string[]])[] = [
  ["etc/pki/ca-trust/source/anchors", "update-ca-trust", "extract"],
  ["usr/local/share/ca-certificates", "update-ca-certificates", "--fresh"],
  ["etc/ca-certificates/trust-source/anchors", "trust", "extract-compat"],
  ["usr/share/pki/trust/anchors", "update-ca-certificates"],
];
/** Below the home folder. Chromium and Firefox on Linux do not look at the system's store. */
const NSS_DATABASES = [".pki/nssdb", ".local/share/pki/nssdb", "snap/chromium/current/.pki/nssdb"];
const FIREFOX_PROFILES = [
  ".mozilla/firefox",
  "snap/firefox/common/.mozilla/firefox",
  "Library/Application Support/Firefox/Profiles",
];
const KEYCHAIN = "/Library/Keychains/System.keychain";

/** The stores that a machine has, with the commands for the root `pem`, of which `file` is a copy. */
export function trustStores(machine: Machine, pem: string, file: string): TrustStore[] {
  const profiles = FIREFOX_PROFILES.map((folder) => join(machine.home, folder)).filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder).map((profile) => join(folder, profile)));
  const databases = [...NSS_DATABASES.map((folder) => join(machine.home, folder)), ...profiles]
    .filter((folder) => existsSync(join(folder, "cert9.db")));
  return [...systemStore(machine, pem, file), ...databases.map((folder) => nssStore(folder, pem, file))];
}

/** A folder of root certificates, one a file. */
export function folderStore(folder: string, pem: string, file: string): TrustStore {
  const anchor = join(folder, `${labelOf(pem)}.crt`);
  return {
    name: folder,
    system: false,
    add: [["install", "-m", "644", file, anchor]],
    remove: [["rm", "-f", anchor]],
    holds: ["test", "-f", anchor],
  };
}

function systemStore({ platform, root }: Machine, pem: string, file: string): TrustStore[] {
  if (platform === "darwin") {
    const digest = new X509Certificate(pem).fingerprint.replaceAll(":", "");
    return [{
      name: KEYCHAIN,
      system: true,
      add: [["security", "add-trusted-cert", "-d", "-k", KEYCHAIN, file]],
      remove: [["security", "remove-trusted-cert", "-d", file], [
        "security",
        "delete-certificate",
        "-Z",
        digest,
        KEYCHAIN,
      ]],
      holds: ["security", "verify-cert", "-c", file],
    }];
  }
  return ANCHORS.filter(([folder]) => existsSync(join(root, folder))).slice(0, 1).map(([folder, ...update]) => {
    const store = folderStore(join(root, folder), pem, file);
    return { ...store, system: true, add: [...store.add, update], remove: [...store.remove, update] };
  });
}

function nssStore(folder: string, pem: string, file: string): TrustStore {
  const entry = ["-d", `sql:${folder}`, "-n", labelOf(pem)];
  return {
    name: folder,
    system: false,
    add: [["certutil", "-A", ...entry, "-t", "C,,", "-i", file]],
    remove: [["certutil", "-D", ...entry]],
    holds: ["certutil", "-L", ...entry],
  };
}

/** Made from the certificate alone, so that `untrust` finds what `trust` wrote and nothing else. */
function labelOf(pem: string): string {
  return `fairway-${new X509Certificate(pem).fingerprint256.replaceAll(":", "").slice(0, 16).toLowerCase()}`;
}
