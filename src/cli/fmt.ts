// The `fmt` command: lays a Caddyfile out.

import { Buffer } from "node:buffer";
import { appendFileSync, truncateSync, writeFileSync } from "node:fs";
import process from "node:process";
import type { Command } from "commander";
import { renderDiagnostics, wantsColor } from "../config/diagnostics/render.ts";
import { formatFile } from "../config/read/format_file.ts";
import { readBytes, reasonOf } from "../config/read/read_bytes.ts";
import { CommandFailure } from "./failure.ts";

interface Flags {
  readonly config?: string;
  readonly overwrite?: boolean;
  readonly diff?: boolean;
}

export function addFmt(program: Command): void {
  program.command("fmt")
    .description("print a Caddyfile in the standard layout")
    .argument("[file]", 'the Caddyfile, or "-" for standard input (default: "Caddyfile")')
    .option("-c, --config <file>", "another way to name the file")
    .option("-w, --overwrite", "write the result to the file instead")
    .option("-d, --diff", "print the changes instead, and exit 1 if any are left to make")
    .action(async (argument: string | undefined, flags: Flags) => {
      if (argument !== undefined && flags.config !== undefined) throw new CommandFailure("fmt takes one file");
      await formatCommand(argument ?? flags.config ?? "Caddyfile", flags);
    });
}

async function formatCommand(file: string, { overwrite, diff }: Flags): Promise<void> {
  if (overwrite && file === "-") throw new CommandFailure("--overwrite needs a file, not standard input");
  const name = file === "-" ? "<stdin>" : file;
  const content = Buffer.from(attempt("read", name, () => readBytes(file === "-" ? 0 : file)));
  const { text, diagnostics, sources } = formatFile(name, content);
  if (text === null) {
    const report = renderDiagnostics(diagnostics, sources, { color: wantsColor(process.stderr) });
    throw new CommandFailure("the file cannot be formatted", report);
  }
  const changed = !content.equals(Buffer.from(text));
  if (diff && changed) process.stdout.write(await changes(name, sources.get(name)!, text));
  if (overwrite && changed) attempt("write", name, () => overwriteFile(file, content, text));
  if (!overwrite && !diff) process.stdout.write(text);
  if (diff && changed && !overwrite) process.exitCode = 1;
}

async function changes(name: string, before: string, after: string): Promise<string> {
  if (before === after) return `${name}: only the encoding or the line ends change, to UTF-8 and line feeds\n`;
  const { createTwoFilesPatch, FILE_HEADERS_ONLY } = await import("diff");
  // The search for the shortest diff takes quadratic time where most lines differ.
  const options = { context: 3, headerOptions: FILE_HEADERS_ONLY, timeout: 10_000 };
  return createTwoFilesPatch(name, name, before, after, undefined, "formatted", options) ??
    `${name}: too many lines change to list them\n`;
}

/**
 * Writes in place: a rename would lose the owner and hard links, and fails on a file that is mounted into a container.
 * The file grows before any of it is replaced, so that a full disk leaves the config whole.
 */
function overwriteFile(file: string, before: Uint8Array, text: string): void {
  const after = Buffer.from(text);
  if (after.length > before.length) appendFileSync(file, "\n".repeat(after.length - before.length));
  writeFileSync(file, after, { flag: "r+" });
  truncateSync(file, after.length);
}

function attempt<T>(verb: string, name: string, act: () => T): T {
  try {
    return act();
  } catch (error) {
    throw new CommandFailure(`cannot ${verb} "${name}": ${reasonOf(error)}`);
  }
}
