// The `stop` command: ends the running server.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import { type ConfigFlags, readConfig, withConfigFlags } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export function addStop(program: Command): void {
  withConfigFlags(program.command("stop"))
    .description("stop a running server, and wait for its requests to finish")
    .option("--address <address>", "the server's admin endpoint: HOST:PORT or unix/PATH")
    .action(async (flags: ConfigFlags & { address?: string }, command: Command) => {
      const named = command.getOptionValueSource("config") !== "default";
      const source = flags.address === undefined && (named || existsSync(flags.config)) ? readConfig(flags) : null;
      const { callAdmin, findServer } = await import("./admin_client.ts");
      const peer = await findServer({ address: flags.address, source, path: resolve(flags.config), anyFile: !named });
      const { ok, text } = await callAdmin(peer, { method: "POST", path: "/stop", timeout: 0 });
      if (!ok) throw new CommandFailure("the server did not stop", text);
    });
}
