// The `purge` command: removes stored answers from a running server's cache.

import process from "node:process";
import type { Command } from "commander";
import { CommandFailure } from "./failure.ts";
import { postToServer, type ServerFlags, withServerFlags } from "./stop.ts";

export function addPurge(program: Command): void {
  withServerFlags(program.command("purge"))
    .description("remove stored answers from a running server's cache, in every worker")
    .argument("[url]", "the URL as clients ask for it; a last * makes it a prefix")
    .option("--prefix <url>", "all URLs that start so")
    .option("--tag <tag>", "all answers that have this tag in Cache-Tag or Surrogate-Key")
    .action(
      async (url: string | undefined, flags: ServerFlags & { prefix?: string; tag?: string }, command: Command) => {
        const given = [url?.endsWith("*") ? ["prefix", url.slice(0, -1)] : ["url", url], ["prefix", flags.prefix], [
          "tag",
          flags.tag,
        ]]
          .filter(([, value]) => value !== undefined) as string[][];
        if (given.length !== 1) command.error("error: give one of a URL, --prefix and --tag");
        const { ok, text } = await postToServer(flags, command, `/cache/purge?${new URLSearchParams(given)}`);
        if (!ok) throw new CommandFailure("nothing was purged", text);
        process.stdout.write("purged\n");
      },
    );
}
