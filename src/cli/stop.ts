// The `stop` and `restart` commands: end the running server, or replace its process.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import type { Command } from "commander";
import { type ConfigFlags, readConfig, withConfigFlags } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export type ServerFlags = ConfigFlags & { readonly address?: string };

/** Adds the flags by which a command finds its server. */
export function withServerFlags(command: Command): Command {
  return withConfigFlags(command).option("--address <address>", "the server's admin endpoint: HOST:PORT or unix/PATH");
}

/** Posts to the server that the flags name, and waits for as long as that lives. */
export async function postToServer(
  flags: ServerFlags,
  command: Command,
  path: string,
  body?: string,
): Promise<{ ok: boolean; text: string }> {
  const named = command.getOptionValueSource("config") !== "default";
  const source = flags.address === undefined && (named || existsSync(flags.config)) ? readConfig(flags) : null;
  const { callAdmin, findServer } = await import("./admin_client.ts");
  const peer = await findServer({
    address: flags.address,
    source,
    path: resolve(flags.config),
    anyFile: !named || path !== "/stop",
  });
  return await callAdmin(peer, { method: "POST", path, body, timeout: 0 });
}

export function addStop(program: Command): void {
  withServerFlags(program.command("stop"))
    .description("stop a running server, and wait for its requests to finish")
    .action(async (flags: ServerFlags, command: Command) => {
      const { ok, text } = await postToServer(flags, command, "/stop");
      if (!ok) throw new CommandFailure("the server did not stop", text);
    });
}

export function addRestart(program: Command): void {
  withServerFlags(program.command("restart"))
    .description("hand a running server's sockets to the executable that is now at its path, without refusing a client")
    .action(async (flags: ServerFlags, command: Command) => {
      const { ok, text } = await postToServer(flags, command, "/restart");
      if (!ok) {
        throw new CommandFailure("the restart failed", `The restart failed, and the old process goes on:\n${text}`);
      }
      process.stdout.write(`the server is now process ${JSON.parse(text).pid}\n`);
    });
}
