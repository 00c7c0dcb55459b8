// Reads certificates, ACME accounts and the local root from Caddy's data folder. It never writes there.

import { createPrivateKey } from "node:crypto";
import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { messageOf } from "../http/error.ts";
import type { MaybePromise } from "../http/reply.ts";
import type { Log } from "../runtime/log.ts";
import { codeOf } from "../runtime/socket/network.ts";
import { defaultRoot } from "../storage/disk.ts";
import type { StorageSettings } from "../storage/storage.ts";
import { unsegment } from "../storage/store.ts";
import { type Certificate, parseCertificate } from "./certificate.ts";

/** Where Caddy's Debian and Fedora packages keep it. */
const PACKAGED = "/var/lib/caddy/.local/share/caddy";

/** A name as Caddy spells it in a path. */
function spelled(name: string): string {
  return name.toLowerCase().replaceAll("+", "_plus_").replaceAll("*", "wildcard_").replaceAll(":", "-")
    .replace(/[^\w@.-]/g, "").replaceAll("..", "");
}

/** Undoes `segment`, for an issuer's id, which is otherwise what Caddy calls the issuer. */
function issuerFolder(id: string): string {
  return spelled(unsegment(id));
}

export class CaddyData {
  private readonly folders: readonly string[];

  /** A Caddyfile that names a folder for the storage had Caddy use that one. Our own may hold Caddy's export. */
  constructor(storage: StorageSettings, private readonly log: Log) {
    const named = storage.kind === "file_system" ? storage.root ?? defaultRoot() : null;
    const onMac = process.platform === "darwin" && !process.env.XDG_DATA_HOME;
    const usual = onMac ? join(homedir(), "Library/Application Support/Caddy") : join(dirname(defaultRoot()), "caddy");
    this.folders = named === null ? [usual, PACKAGED] : [named, usual, PACKAGED];
  }

  /** Null if there is none that still lasts and `fits`. */
  certificate(
    issuerId: string,
    name: string,
    fits: (certificate: Certificate) => Promise<boolean>,
  ): Promise<Certificate | null> {
    const stem = join("certificates", issuerFolder(issuerId), spelled(name), spelled(name));
    return this.find("a certificate", stem, "crt", async (chain, key) => {
      const certificate = parseCertificate(chain, key);
      return certificate.notAfter > Date.now() && await fits(certificate) ? certificate : null;
    });
  }

  root(authorityId: string): Promise<Certificate | null> {
    return this.find(
      "the local CA's root",
      join("pki/authorities", spelled(authorityId), "root"),
      "crt",
      (chain, key) => {
        const root = parseCertificate(chain, key);
        return root.notAfter > Date.now() ? root : null;
      },
    );
  }

  account(issuerId: string, email: string | null): Promise<{ key: string; url: string } | null> {
    const owner = email ?? "default";
    const stem = join("acme", issuerFolder(issuerId), "users", spelled(owner), spelled(owner.split("@")[0]!));
    return this.find("an ACME account", stem, "json", (text, pem) => {
      const { location } = JSON.parse(text);
      const key = createPrivateKey(pem).export({ type: "pkcs8", format: "pem" }).toString();
      return typeof location === "string" && location !== "" ? { key, url: location } : null;
    });
  }

  /** Reads a pair of files, of which one holds a key. */
  private async find<T>(
    what: string,
    stem: string,
    extension: string,
    parse: (text: string, key: string) => MaybePromise<T | null>,
  ): Promise<T | null> {
    for (const folder of this.folders) {
      const file = join(folder, `${stem}.${extension}`);
      try {
        const found = await parse(await readFile(file, "utf8"), await readFile(join(folder, `${stem}.key`), "utf8"));
        if (found === null) continue;
        this.log("info", "storage", `took ${what} from Caddy's data`, { file });
        return found;
      } catch (error) {
        if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") continue;
        this.log("warn", "storage", `cannot take ${what} from Caddy's data`, { file, error: messageOf(error) });
      }
    }
    return null;
  }
}
