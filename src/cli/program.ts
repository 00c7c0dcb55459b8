// Puts the commands together.

import process from "node:process";
import { Command } from "commander";
import { addAbout } from "./about.ts";
import { addAdapt } from "./adapt.ts";
import { addCertificates } from "./certificates.ts";
import { addDiff } from "./diff.ts";
import { addExplain } from "./explain.ts";
import { addFileServer } from "./file_server.ts";
import { addFmt } from "./fmt.ts";
import { addFuzz } from "./fuzz.ts";
import { addHashPassword } from "./hash_password.ts";
import { addLsp } from "./lsp.ts";
import { addProbe } from "./probe.ts";
import { addPurge } from "./purge.ts";
import { addReload } from "./reload.ts";
import { addReverseProxy } from "./reverse_proxy.ts";
import { addRun, addStart } from "./run.ts";
import { addShellHelp } from "./shell_help.ts";
import { addRestart, addStop } from "./stop.ts";
import { addStorage } from "./storage.ts";
import { addTrust } from "./trust.ts";
import { addValidate } from "./validate.ts";
import manifest from "../../package.json" with { type: "json" };

/** In the order of the help text. Each loads what it needs only when it runs. */
const COMMANDS: readonly ((program: Command) => void)[] = [
  addRun,
  addStart,
  addReload,
  addRestart,
  addPurge,
  addDiff,
  addStop,
  addValidate,
  addAdapt,
  addFmt,
  addExplain,
  addFuzz,
  addProbe,
  addLsp,
  addFileServer,
  addReverseProxy,
  addHashPassword,
  addCertificates,
  addTrust,
  addStorage,
  addAbout,
  addShellHelp,
];

export function createProgram(): Command {
  const program = new Command("fairway")
    .description("A reverse proxy and web server that runs Caddyfiles, and keeps request targets byte for byte.")
    .version(manifest.version, "-v, --version", "print the version")
    .enablePositionalOptions()
    .showHelpAfterError("(--help lists the commands and their flags)");
  for (const add of COMMANDS) add(program);
  program.command("version").description("print the version").action(() => {
    process.stdout.write(`fairway ${manifest.version}\n`);
  });
  return program;
}
