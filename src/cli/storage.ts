// The `storage export` and `storage import` commands: copy a storage through a tar archive.

import { createReadStream, createWriteStream } from "node:fs";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import { messageOf } from "../http/error.ts";
import { storageOf } from "../options/storage.ts";
import type { Store } from "../storage/store.ts";
import { type ConfigFlags, loadIfThere, withConfigFlags } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

async function withStore(flags: ConfigFlags, command: Command, work: (store: Store) => Promise<void>): Promise<void> {
  const store = await (await import("../storage/store.ts")).openStore(
    storageOf(loadIfThere(flags, command).plan),
    () => {},
  );
  try {
    await work(store);
  } catch (error) {
    throw new CommandFailure(`cannot ${command.name()} the storage ${store.storage.description}: ${messageOf(error)}`);
  } finally {
    await store.close();
  }
}

export function addStorage(program: Command): void {
  const group = program.command("storage").description(
    "copy the certificates, keys and accounts to or from a tar archive",
  );
  withConfigFlags(group.command("export"))
    .description("write the config's storage to an archive, which holds private keys")
    .requiredOption("-o, --output <file>", 'the archive, or "-" for standard output')
    .action((flags: ConfigFlags & { readonly output: string }, command: Command) =>
      withStore(flags, command, async (store) => {
        const { exportStorage } = await import("../storage/archive.ts");
        await pipeline(
          await exportStorage(store),
          flags.output === "-" ? process.stdout : createWriteStream(flags.output, { mode: 0o600 }),
        );
      })
    );
  withConfigFlags(group.command("import"))
    .description("put an archive's entries into the config's storage; a local root that is there stays")
    .requiredOption("-i, --input <file>", 'the archive, or "-" for standard input')
    .action((flags: ConfigFlags & { readonly input: string }, command: Command) =>
      withStore(flags, command, async (store) => {
        const { importStorage } = await import("../storage/archive.ts");
        const { written, kept } = await importStorage(
          store,
          flags.input === "-" ? process.stdin : createReadStream(flags.input),
        );
        for (const key of kept) {
          process.stderr.write(`warning: ${key} is not replaced, as the storage has another root\n`);
        }
        process.stdout.write(`imported ${written} entries\n`);
      })
    );
}
