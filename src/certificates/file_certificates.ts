// Finds, among a config's certificate files, the one that covers a name.

import type { Log } from "../runtime/log.ts";
import type { Certificate } from "./certificate.ts";
import { CertificateFiles } from "./certificate_files.ts";
import { covers, wildcardOver } from "./names.ts";
import type { FilePair } from "./settings.ts";

/** One config's certificates that come from files. Any of them serves any name that it covers. */
export class FileCertificates {
  private readonly files = new Map<string, CertificateFiles>();
  private byName: Map<string, Certificate> | null = null;

  constructor(private readonly log: Log) {}

  /** Each name, with its certificate that lasts longest. */
  get names(): ReadonlyMap<string, Certificate> {
    if (this.byName !== null) return this.byName;
    const all = [...this.files.values()].map(({ current }) => current).sort((one, other) =>
      one.notAfter - other.notAfter
    );
    return this.byName = new Map(all.flatMap((certificate) => certificate.names.map((name) => [name, certificate])));
  }

  add(pair: FilePair): CertificateFiles {
    const key = JSON.stringify([pair.certificate, pair.key]);
    if (!this.files.has(key)) this.files.set(key, new CertificateFiles(pair, this.log));
    this.byName = null;
    return this.files.get(key)!;
  }

  covering(name: string): Certificate | null {
    return this.names.get(name) ?? this.names.get(wildcardOver(name) ?? name) ?? null;
  }

  start(): void {
    for (const files of this.files.values()) {
      if (files.current.notAfter < Date.now()) {
        this.log("warn", "tls", "a certificate has expired", { file: files.pair.certificate });
      }
      files.watch(() => this.byName = null);
    }
  }

  close(): void {
    for (const files of this.files.values()) files.close();
  }
}

export function firstCovering(files: readonly CertificateFiles[], name: string): Certificate | null {
  return files.find(({ current }) => covers(current.names, name))?.current ?? null;
}
