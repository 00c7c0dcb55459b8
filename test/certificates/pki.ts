// Certificates for tests come from OpenSSL, so that ours are not checked by the code that made them.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { TempFolder, tool } from "../support/mod.ts";

export interface Pair {
  readonly cert: string;
  readonly key: string;
}

interface Options {
  readonly signer?: Pair;
  readonly ca?: boolean;
  readonly names?: readonly string[];
  readonly usage?: "clientAuth" | "serverAuth";
  readonly keyUsage?: string;
  readonly rsa?: boolean;
  readonly days?: number;
  /** With no extensions, as `openssl x509 -req` makes by default. */
  readonly version1?: boolean;
}

export function makePair(
  commonName: string,
  { signer, ca, names, usage, keyUsage, rsa, days = 30, version1 }: Options = {},
): Pair {
  using folder = new TempFolder({
    "signer.crt": signer?.cert ?? "",
    "signer.key": signer?.key ?? "",
    extensions: [
      `basicConstraints=critical,CA:${ca ? "TRUE" : "FALSE"}`,
      names ? `subjectAltName=${names.map((name) => `${isIP(name) ? "IP" : "DNS"}:${name}`)}` : "",
      usage ? `extendedKeyUsage=${usage}` : "",
      keyUsage ? `keyUsage=${keyUsage}` : "",
    ].join("\n"),
  });
  const openssl = (words: string, ...more: string[]) =>
    execFileSync(tool("openssl"), [...words.split(" "), ...more], { cwd: folder.path, stdio: "pipe" });
  const key = rsa ? "rsa:2048" : "ec -pkeyopt ec_paramgen_curve:P-256";
  openssl(`req -new -newkey ${key} -nodes -keyout key -out csr -subj`, `/CN=${commonName}`);
  const signing = signer ? "-CA signer.crt -CAkey signer.key" : "-key key";
  openssl(`x509 -req -in csr -out cert -days ${days} ${signing}${version1 ? "" : " -extfile extensions"}`);
  return { cert: readFileSync(folder.join("cert"), "utf8"), key: readFileSync(folder.join("key"), "utf8") };
}

/** A server's certificate, whose common name is `label`. */
export function serverPair(label: string, ...names: string[]): Pair {
  return makePair(label, { names });
}

/** NAME.crt and NAME.key for each pair. */
export function pairFiles(pairs: Readonly<Record<string, Pair>>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(pairs).flatMap(([name, { cert, key }]) => [[`${name}.crt`, cert], [`${name}.key`, key]]),
  );
}
