// Reads certificates from files, and picks up changes to them.

import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { createSecureContext, getCACertificates } from "node:tls";
import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import { addSystemRoots } from "../upstream/system_roots.ts";
import { type Certificate, parseCertificate, splitChain } from "./certificate.ts";
import type { CertificateSource, FilePair } from "./settings.ts";

const POLL_INTERVAL = 500;

/** Throws with the files' names and the reason. */
export function readPair(pair: FilePair): Certificate {
  const files = pair.certificate === pair.key ? pair.key : `${pair.certificate} with ${pair.key}`;
  return explained(`cannot load the certificate ${files}`, () => {
    const certificate = parseCertificate(readFileSync(pair.certificate, "utf8"), readFileSync(pair.key, "utf8"));
    // The runtime refuses some keys that are well formed, such as short ones.
    createSecureContext({ key: certificate.key, cert: certificate.chain.join("") });
    return certificate;
  });
}

/** Each .pem file below a folder, as a certificate with its key. */
export function bundlesIn(folder: string): FilePair[] {
  return pemFilesIn(folder).map((path) => ({ certificate: path, key: path }));
}

/** What `fetchSources` has found. */
export const fetchedSources = new WeakMap<CertificateSource, string[]>();

/** The certificates that a source holds, in PEM. A remote one has none until it is fetched, which `validate` leaves out. */
export function readSource(source: CertificateSource): string[] {
  if (source.kind === "system") {
    addSystemRoots();
    return getCACertificates("default");
  }
  if (!("path" in source) && source.kind !== "inline") return fetchedSources.get(source) ?? [];
  if (source.kind === "inline") return explained("cannot read an inline certificate", () => splitChain(source.pem));
  return (source.kind === "file" ? [source.path] : pemFilesIn(source.path)).flatMap((path) =>
    explained(`cannot read certificates from ${path}`, () => {
      const content = readFileSync(path);
      const isDer = content[0] === 0x30 && !content.includes("-----BEGIN");
      return splitChain(isDer ? new X509Certificate(content).toString() : content.toString());
    })
  );
}

function pemFilesIn(folder: string): string[] {
  return explained(`cannot read the folder ${folder}`, () => {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => /\.pem$/i.test(name));
    if (names.length === 0) throw new Error("it holds no .pem file");
    return names.sort().map((name) => join(folder, name));
  });
}

function explained<T>(attempt: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new Error(`${attempt}: ${messageOf(error)}`);
  }
}

/** A certificate from files, replaced whenever they hold another good pair. */
export class CertificateFiles {
  current: Certificate;
  private timer: ReturnType<typeof setTimeout> | null = null;

  constructor(readonly pair: FilePair, private readonly log: Log) {
    this.current = readPair(pair);
  }

  /** Polls: that follows renames and swapped links, and works on file systems that send no events. */
  watch(changed: () => void): void {
    let seen: string | null = null;
    let read: string | null = null;
    const poll = async (): Promise<void> => {
      const state = (await Promise.all([this.pair.certificate, this.pair.key].map(stateOf))).join();
      if (this.timer === null) return;
      // Waiting until the files are at rest keeps out a chain that is written one certificate at a time.
      if (state === seen && state !== read) {
        read = state;
        if (this.reread()) changed();
      }
      seen = state;
      this.timer = setTimeout(poll, POLL_INTERVAL);
    };
    this.timer = setTimeout(poll, POLL_INTERVAL);
  }

  close(): void {
    if (this.timer !== null) clearTimeout(this.timer);
    this.timer = null;
  }

  private reread(): boolean {
    try {
      const next = readPair(this.pair);
      if (next.chain.join() === this.current.chain.join()) return false;
      this.current = next;
      this.log("info", "tls", "loaded a changed certificate", { file: this.pair.certificate, names: next.names });
      return true;
    } catch (error) {
      this.log("warn", "tls", "certificate files changed, and the old pair stays in use", { error: messageOf(error) });
      return false;
    }
  }
}

function stateOf(path: string): Promise<string> {
  return stat(path).then((file) => `${file.ino} ${file.size} ${file.mtimeMs} ${file.ctimeMs}`, () => "missing");
}
