// Turns a storage into a tar archive, and back.

import { Buffer } from "node:buffer";
import type { Readable } from "node:stream";
import tar from "tar-stream";
import { type Store, VERSION } from "./store.ts";

/** Locks, drafts and challenges are of the moment. `acme` is Caddy's folder for accounts. */
const FOLDERS = [
  "certificates",
  "accounts",
  "pki",
  "pauses",
  "renewals",
  "acme_accounts",
  "acme_orders",
  "trusted_proxies",
  "acme",
];
const MAX_ENTRY = 1 << 20;

export async function exportStorage(store: Store): Promise<AsyncIterable<unknown>> {
  const archive = tar.pack();
  for (
    const key of [
      "version",
      ...(await Promise.all(FOLDERS.map((folder) => store.storage.list(folder)))).flat().sort(),
    ]
  ) {
    const text = await store.peek(key, String);
    if (text !== null) archive.entry({ name: key, mode: 0o600 }, text);
  }
  archive.finalize();
  return archive;
}

/** Reads all of the archive before it writes anything. `kept` are the entries of a local CA that has another root here. */
export async function importStorage(store: Store, input: Readable): Promise<{ written: number; kept: string[] }> {
  const entries = new Map<string, string>();
  const archive = tar.extract();
  input.on("error", (error) => archive.destroy(error)).pipe(archive);
  for await (const entry of archive) {
    const key = entry.header.name.replace(/^\.\//, "");
    if (/(?:^|\/)\.{0,2}\//.test(key.replace(/\/$/, "")) || entry.header.size! > MAX_ENTRY) {
      throw new Error(`the entry ${JSON.stringify(key)} has a bad path, or is over 1 MiB`);
    }
    const text = Buffer.concat(await Array.fromAsync(entry) as Uint8Array[]).toString();
    if (key === "version" && Number(text) !== VERSION) {
      throw new Error(`the archive has layout ${parseInt(text)}, and this release reads layout ${VERSION}`);
    }
    if (entry.header.type === "file" && FOLDERS.includes(key.split("/")[0]!)) entries.set(key, text);
  }
  const kept: string[] = [];
  for (const key of entries.keys()) {
    const root = `${/^pki\/authorities\/[^/]+/.exec(key)}/root.pem`;
    if (key.startsWith("pki/") && ![null, entries.get(root)].includes(await store.peek(root, String))) kept.push(key);
  }
  for (const [key, text] of entries) if (!kept.includes(key)) await store.save(key, text);
  return { written: entries.size - kept.length, kept };
}
