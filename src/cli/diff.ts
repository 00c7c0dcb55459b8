// The `diff` command: shows which requests two configs treat differently.

import process from "node:process";
import type { Command } from "commander";
import { wantsColor } from "../config/diagnostics/render.ts";
import { reasonOf } from "../config/read/read_bytes.ts";
import { buildOrFail, collect, type ConfigFlags, type LoadedConfig, loadOrFail, readConfig } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export interface DiffFlags {
  readonly log?: string;
  readonly json?: boolean;
}

const ERROR_CODE = 2;

export function withDiffFlags(command: Command): Command {
  return command.option(
    "--log <file>",
    "replay this access log too, and count the requests that each difference touches",
  )
    .option("--json", "print JSON");
}

/** Prints the differences. As with diff(1), the exit code is 0 for none, 1 for some, and 2 for an error. */
export async function printDiff(load: () => Promise<[LoadedConfig, LoadedConfig]>, flags: DiffFlags): Promise<void> {
  try {
    const [old, next] = await load();
    const { Side } = await import("../inspect/diff/compare.ts");
    const { diff, renderDiff } = await import("../inspect/diff/diff.ts");
    const sides = {
      old: await buildOrFail(old, () => new Side(old.plan)),
      new: await buildOrFail(next, () => new Side(next.plan)),
    };
    const report = await diff(old, next, sides, flags.log).catch((error: unknown) => {
      throw flags.log === undefined
        ? error
        : new CommandFailure(`cannot replay the log "${flags.log}": ${reasonOf(error)}`);
    });
    process.stdout.write(
      flags.json ? `${JSON.stringify(report, null, 2)}\n` : renderDiff(report, wantsColor(process.stdout)),
    );
    process.exitCode = report.differences.length === 0 ? 0 : 1;
  } catch (error) {
    process.stderr.write(error instanceof CommandFailure ? error.report : `error: ${(error as Error).stack}\n`);
    process.exitCode = ERROR_CODE;
  }
}

export function addDiff(program: Command): void {
  withDiffFlags(program.command("diff"))
    .description("show the requests that end differently under two configs; exits with 1 for some, and 2 for an error")
    .argument("<old>", 'a Caddyfile, or "-" for standard input')
    .argument("<new>", "the edited one")
    .option("--envfile <file>", "set variables from this file of NAME=value lines", collect)
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : ERROR_CODE))
    .action((old: string, next: string, flags: DiffFlags & Pick<ConfigFlags, "envfile">) => {
      const load = (config: string): LoadedConfig => loadOrFail(readConfig({ ...flags, config }));
      return printDiff(() => Promise.resolve([load(old), load(next)]), flags);
    });
}
