// Where the two runtimes' node:tls differ. Each statement here was found by experiment, and has a test on both.

import process from "node:process";
import type { HandshakeSettings } from "./settings.ts";
import { DEFAULT_CURVES, DEFAULT_SUITES, TLS12_SUITES } from "./suites.ts";

/**
 * Deno's node:tls stands on rustls, and the executable's on BoringSSL. The former:
 * - takes a list of suites or curves, and does not act on it;
 * - resumes a session of any other context in the process, and then calls its client verified;
 * - does not check that the sender of a version 1 certificate holds its key;
 * - will not show the certificate of a TLS-ALPN-01 challenge.
 */
export const IS_RUSTLS: boolean = process.versions.deno !== undefined;

/** The setting that this runtime cannot honour, and why; null if there is none. */
export function unhonoured(settings: HandshakeSettings): { setting: "ciphers" | "curves"; reason: string } | null {
  if (!IS_RUSTLS) return null;
  const suites = settings.minVersion === "tls1.3" ? [] : settings.ciphers.filter((name) => name in TLS12_SUITES);
  // A list that allows all that rustls offers is honoured without its help.
  const narrows = (list: readonly string[], offered: readonly string[]): boolean =>
    list.length > 0 && offered.some((name) => !list.includes(name));
  const setting = narrows(suites, DEFAULT_SUITES)
    ? "ciphers"
    : narrows(settings.curves, DEFAULT_CURVES)
    ? "curves"
    : null;
  return setting === null ? null : { setting, reason: `Deno's TLS cannot be limited to the given ${setting}` };
}
