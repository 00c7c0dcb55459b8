// The `probe` command: looks at a running app, and prints the `mount` lines that fit it.

import process from "node:process";
import type { Command } from "commander";
import { printable } from "../inspect/offline/terminal.ts";
import { messageOf } from "../http/error.ts";
import { readEndpoint, readUpstreamAddress, type UpstreamAddress } from "../upstream/address.ts";
import { CommandFailure } from "./failure.ts";

export function addProbe(program: Command): void {
  program.command("probe")
    .description("look at a running app, and print the mount lines that fit it")
    .argument("<prefix>", "the path to put it under, such as /app")
    .argument("<upstream>", "its address, such as localhost:3000; only GETs are sent, and only there")
    .action(probe);
}

async function probe(written: string, upstream: string): Promise<void> {
  const prefix = written.replace(/\/*\*?$/, "");
  if (!/^(?:\/[\w~@:+=-][\w.~@:+=-]*)+$/.test(prefix)) {
    throw new CommandFailure(`"${written}" is no prefix: write it as /app`);
  }
  const { AppClient } = await import("../inspect/probe/look.ts");
  const { recommend } = await import("../inspect/probe/recommend.ts");
  try {
    const [{ scheme, dial, base }] = readUpstreamAddress(upstream) as [UpstreamAddress];
    const endpoint = readEndpoint(dial, scheme === "https" ? 443 : 80);
    if (endpoint === null) throw new Error("it is no host and port");
    const { observations, line, reason } = await recommend(
      prefix,
      new AppClient(endpoint, scheme, base.replace(/\/$/, "")),
    );
    const mount = [
      `mount ${prefix} ${upstream}${line === null ? "" : " {"}`,
      ...line === null ? [] : [`\t${line}`, "}"],
    ];
    process.stdout.write([...observations.map(printable), "", reason, "", ...mount, ""].join("\n"));
  } catch (error) {
    throw new CommandFailure(`cannot probe ${upstream}: ${printable(messageOf(error))}`);
  }
}
