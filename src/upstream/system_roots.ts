// Adds the certificates in SSL_CERT_DIR, which the runtimes do not read, to the roots that they trust.

import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import tls from "node:tls";

let added = false;

function certificatesIn(folder: string): string[] {
  const orNothing = <T>(read: () => T[]): T[] => {
    try {
      return read();
    } catch {
      // As for OpenSSL and Go, what is no readable certificate does not count.
      return [];
    }
  };
  const blocksOf = (name: string): string[] =>
    readFileSync(join(folder, name), "latin1").match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ??
      [];
  return orNothing(() => readdirSync(folder)).flatMap((name) =>
    orNothing(() => blocksOf(name).map((pem) => new X509Certificate(pem).toString()))
  );
}

/** Does its work once in a process. */
export function addSystemRoots(): void {
  const folders = process.env.SSL_CERT_DIR;
  if (added || !folders) return;
  added = true;
  tls.setDefaultCACertificates([
    ...new Set([...tls.getCACertificates("default"), ...folders.split(":").flatMap(certificatesIn)]),
  ]);
}
