import process from "node:process";
import type { Command } from "commander";
import type { ConfigSource } from "../config/load.ts";
import { buildOrFail, type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";

export function addRun(program: Command): void {
  withConfigFlags(program.command("run"))
    .description("serve a config until stopped")
    .action((flags: ConfigFlags) => runConfig(readConfig(flags)));
}

/** Serves a config until the process is told to stop. It settles once the config is being served. */
export async function runConfig(source: ConfigSource): Promise<void> {
  const config = loadOrFail(source);
  const { Server } = await import("../serve/server.ts");
  const server = await buildOrFail(config, () => Server.start(config.plan));
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => server.stop().then(() => process.exit(0)));
}
