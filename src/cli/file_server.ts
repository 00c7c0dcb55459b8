// The `file-server` command: serves a folder without a Caddyfile.

import { existsSync, statSync } from "node:fs";
import process from "node:process";
import type { Command } from "commander";
import { splitAuthority } from "../uri/authority.ts";
import { CommandFailure } from "./failure.ts";
import { caddyfile, collectList, line, literally } from "./one_liner.ts";
import { runConfig } from "./run.ts";

export interface FileServerFlags {
  readonly root?: string;
  readonly listen?: string;
  readonly domain?: string;
  readonly browse?: boolean;
  readonly revealSymlinks?: boolean;
  readonly fileLimit?: string;
  readonly precompressed?: readonly string[];
  readonly compress?: boolean;
  readonly templates?: boolean;
  readonly accessLog?: boolean;
  readonly debug?: boolean;
}

export function addFileServer(program: Command): void {
  const command = program.command("file-server")
    .description("serve a folder, without a Caddyfile")
    .option("-r, --root <folder>", "the folder to serve (default: the working folder)")
    .option("-l, --listen <address>", "[HOST]:PORT or unix//PATH (default: :80, or :443 with --domain)")
    .option("-d, --domain <name>", "serve this name over HTTPS")
    .option("-b, --browse", "list folders that have no index file")
    .option("--reveal-symlinks", "show in listings where symbolic links point")
    .option("-f, --file-limit <count>", "the most entries on one page of a listing")
    .option("-p, --precompressed <codings>", "send FILE.br, FILE.zst or FILE.gz: br, zstd, gzip", collectList)
    .option("--no-compress", "do not compress responses")
    .option("-t, --templates", "run HTML, text and Markdown files as templates")
    .option("-a, --access-log", "log each request")
    .option("-v, --debug", "log details")
    .action(async (flags: FileServerFlags) => {
      if (flags.root !== undefined && !(existsSync(flags.root) && statSync(flags.root).isDirectory())) {
        throw new CommandFailure(`--root ${flags.root} is not a folder`);
      }
      await runConfig({ name: "<flags>", content: fileServerConfig(flags) });
    });
  command.command("export-template")
    .description("print a template to start a listing of your own from")
    .action(async () => void process.stdout.write((await import("../templates/listing_template.ts")).LISTING_TEMPLATE));
}

export function fileServerConfig(flags: FileServerFlags): string {
  const { root, domain, listen = domain === undefined ? ":80" : ":443" } = flags;
  const onSocket = listen.startsWith("unix/");
  const { host, port } = onSocket ? { host: listen, port: "" } : splitAuthority(listen.replace(/^(?=\d+$)/, ":"));
  if (!onSocket && !/^\d+$/.test(port)) throw new CommandFailure(`--listen ${listen} has no port: write it as :8080`);
  const site = `${domain === undefined || port === "80" ? "http" : "https"}://${domain ?? ""}${port && `:${port}`}`;
  return caddyfile([
    line("", [], [line("admin off"), flags.debug && line("debug")]),
    line("", [site], [
      host && line("bind", [host]),
      flags.accessLog && line("log"),
      flags.compress !== false && line("encode"),
      flags.templates && line("templates", [], [root && line("root", [literally(root)])]),
      line("file_server", [], [
        root && line("root", [literally(root)]),
        flags.precompressed && line("precompressed", flags.precompressed),
        flags.browse && line("browse", [], [
          flags.revealSymlinks && line("reveal_symlinks"),
          flags.fileLimit && line("file_limit", [flags.fileLimit]),
        ]),
      ]),
    ]),
  ]);
}
