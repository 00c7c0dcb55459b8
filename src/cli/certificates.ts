// The `certificates` command: lists each certificate with its expiry, its next attempt and its last error.

import process from "node:process";
import type { Command } from "commander";
import type { CertificateReport } from "../certificates/report.ts";
import type { Plan } from "../config/plan.ts";
import { tlsConfigOf } from "../directives/tls/site.ts";
import { printable } from "../inspect/offline/terminal.ts";
import { messageOf } from "../http/error.ts";
import { storageOf } from "../options/storage.ts";
import { LocalSharedState } from "../runtime/shared_state.ts";
import { UsagePool } from "../runtime/usage_pool.ts";
import { buildOrFail, type ConfigFlags, loadIfThere, withConfigFlags } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export function addCertificates(program: Command): void {
  withConfigFlags(program.command("certificates"))
    .description("list the certificates, with expiry, next attempt and last error; no server has to run")
    .option("--json", "print JSON")
    .action(async (flags: ConfigFlags & { readonly json?: true }, command: Command) => {
      const config = loadIfThere(flags, command);
      const time = (value: number | null): string | null =>
        value === null ? null : new Date(value).toISOString().replace(/\.\d+/, "");
      const rows = (await buildOrFail(config, () => gather(config.plan))).map((
        { name, issuer, expires, nextAttempt, lastError },
      ) => (
        { name, issuer, expires: time(expires), next_attempt: time(nextAttempt), last_error: lastError }
      ));
      if (flags.json) return void process.stdout.write(`${JSON.stringify(rows, null, 2)}\n`);
      const table = [
        ["NAME", "ISSUER", "EXPIRES", "NEXT ATTEMPT", "LAST ERROR"],
        ...rows.map((row) => Object.values(row).map((cell) => printable(cell ?? "-"))),
      ];
      const widths = table[0]!.map((_, column) => table.reduce((most, row) => Math.max(most, row[column]!.length), 0));
      for (const row of table) {
        process.stdout.write(`${row.map((cell, column) => cell.padEnd(widths[column]!)).join("  ").trimEnd()}\n`);
      }
    });
}

async function gather(plan: Plan): Promise<CertificateReport[]> {
  const [{ CertificateManager }, { SiteCertificates }, { reportOn }] = await Promise.all([
    import("../certificates/manager.ts"),
    import("../certificates/site_certificates.ts"),
    import("../certificates/report.ts"),
  ]);
  const manager = await CertificateManager.open(storageOf(plan), new UsagePool(), new LocalSharedState(), () => {});
  try {
    const { loaded, automations } = new SiteCertificates(tlsConfigOf(plan), manager, () => {});
    const stored = await reportOn(manager.store, automations).catch((error: unknown) => {
      throw new CommandFailure(`cannot read the storage ${manager.store.storage.description}: ${messageOf(error)}`);
    });
    const files = [...loaded.names].map(([name, { notAfter }]) => ({
      name,
      issuer: "file",
      expires: notAfter,
      nextAttempt: null,
      lastError: null,
    }));
    return [...stored, ...files];
  } finally {
    await manager.close();
  }
}
