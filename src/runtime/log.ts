// The process log, which every layer reports to.

import process from "node:process";

export type Level = "debug" | "info" | "warn" | "error";

/**
 * Where every layer reports. `logger` is a dotted name, as in Caddy ("http.handlers.reverse_proxy", "tls"). The message
 * is our own text; whatever came from outside goes among the details, which the writer escapes.
 */
export type Log = (level: Level, logger: string, message: string, details?: Readonly<Record<string, unknown>>) => void;

/** Logs an exception that nothing caught, and goes on: one broken callback must not end every other connection. */
export function logUncaughtErrors(log: Log): void {
  const report = (error: unknown): void =>
    log("error", "server", "a fault in Fairway", { error, stack: error instanceof Error ? error.stack : undefined });
  process.on("uncaughtException", report).on("unhandledRejection", report);
}

/** The text with stars in place of each secret, also in its URL form. A very short one would give itself away. */
export function redact(text: string, secrets: readonly (string | undefined)[]): string {
  const spellings = secrets.flatMap((secret) =>
    secret !== undefined && secret.length >= 4 ? [secret, encodeURIComponent(secret.toWellFormed())] : []
  );
  return spellings.reduce((rest, secret) => rest.replaceAll(secret, "*".repeat(secret.length)), text);
}
