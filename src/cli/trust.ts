// The flags of the `trust` and `untrust` commands.

import type { Command } from "commander";
import { type ConfigFlags, withConfigFlags } from "./config_flags.ts";
import type { TrustFlags } from "./trust_change.ts";

export function addTrust(program: Command): void {
  const commands = [
    ["trust", "make this machine trust the local CA's root"],
    ["untrust", "take the local CA's root out of this machine's trust stores"],
  ] as const;
  for (const [name, description] of commands) {
    withConfigFlags(program.command(name))
      .description(description)
      .option("--ca <id>", "which local CA", "local")
      .option("-p, --cert <file>", "the root certificate, instead of the one in the storage")
      .option("--folder <path>", "a folder of root certificates to change, instead of this machine's stores")
      .action(async (flags: ConfigFlags & TrustFlags, command: Command) => {
        const { changeTrust } = await import("./trust_change.ts");
        await changeTrust(name, flags, command.getOptionValueSource("config") === "cli");
      });
  }
}
