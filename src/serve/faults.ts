import process from "node:process";
import type { Log } from "../runtime/log.ts";

/** Logs an exception that nothing caught, and goes on: one broken callback must not end every other connection. */
export function logUncaughtErrors(log: Log): void {
  const report = (error: unknown): void =>
    log("error", "server", "a fault in Fairway", { error, stack: error instanceof Error ? error.stack : undefined });
  process.on("uncaughtException", report).on("unhandledRejection", report);
}
