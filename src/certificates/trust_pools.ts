// Fetches the trust pools that are not files: a local CA's certificates, entries of a storage, and web addresses.

import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import { openStore } from "../storage/store.ts";
import { webRequest } from "../upstream/web_client.ts";
import { splitChain } from "./certificate.ts";
import { fetchedSources, readSource } from "./certificate_files.ts";
import type { CertificateManager } from "./manager.ts";
import type { AuthoritySettings, CertificateSource, RemoteSource } from "./settings.ts";

export interface PoolContext {
  readonly manager: CertificateManager;
  authorityOf(id: string): AuthoritySettings;
  readonly log: Log;
}

async function fetchPem(source: RemoteSource, context: PoolContext): Promise<string> {
  if (source.kind === "http") {
    await fetchSources(source.roots, context);
    const { status, text } = await webRequest({
      url: source.url,
      roots: source.roots.flatMap(readSource),
      insecure: source.insecure,
    });
    if (status !== 200) throw new Error(`status ${status}`);
    return text;
  }
  if (source.kind === "storage") {
    const own = source.storage && await openStore(source.storage, context.log);
    const text = await (own ?? context.manager.store).storage.read(source.key).finally(() => own?.close());
    return text ?? Promise.reject(new Error(`there is no entry ${source.key}`));
  }
  const { root, intermediate } = await context.manager.authority(context.authorityOf(source.authority)).signers();
  return (source.kind === "pki_root" ? root : intermediate).chain[0]!;
}

/** Afterwards `readSource` knows each of them. One that holds no certificate is an error. */
export async function fetchSources(sources: readonly CertificateSource[], context: PoolContext): Promise<void> {
  for (const source of sources) {
    if ("path" in source || source.kind === "inline" || source.kind === "system") continue;
    try {
      fetchedSources.set(source, splitChain(await fetchPem(source, context)));
    } catch (error) {
      throw new Error(`cannot fetch the trust pool ${source.kind}: ${messageOf(error)}`);
    }
  }
}
