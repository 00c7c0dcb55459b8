// The flags that name a config, and loading it with errors fit for a terminal.

import { existsSync } from "node:fs";
import process from "node:process";
import type { Command } from "commander";
import { renderDiagnostics, wantsColor } from "../config/diagnostics/render.ts";
import type { Diagnostic } from "../config/document.ts";
import { type ConfigSource, loadConfig } from "../config/load.ts";
import type { Environment } from "../config/lower/load_scope.ts";
import { ConfigError, type Plan } from "../config/plan.ts";
import { parseEnvFile } from "../config/read/env_file.ts";
import { readBytes, reasonOf } from "../config/read/read_bytes.ts";
import { REGISTRY } from "../directives/registry.ts";
import { CommandFailure } from "./failure.ts";

export interface ConfigFlags {
  readonly config: string;
  readonly envfile?: readonly string[];
  readonly adapter?: string;
}

export interface LoadedConfig {
  readonly plan: Plan;
  readonly sources: ReadonlyMap<string, string>;
  readonly warnings: number;
}

/** Adds the flags of every command that reads a config. */
export function withConfigFlags(command: Command): Command {
  return command
    .option("-c, --config <file>", 'the Caddyfile, or "-" for standard input', "Caddyfile")
    .option("--envfile <file>", "set variables from this file of NAME=value lines", collect)
    .option("-a, --adapter <name>", 'the config\'s format, which can only be "caddyfile"');
}

/** For a flag that may be repeated. */
export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

function read(file: string, what: string, hint: string = ""): Uint8Array {
  try {
    return readBytes(file === "-" ? 0 : file);
  } catch (error) {
    throw new CommandFailure(`cannot read the ${what} "${file}": ${reasonOf(error)}${hint}`);
  }
}

function render(diagnostics: readonly Diagnostic[], sources: ReadonlyMap<string, string>): string {
  return renderDiagnostics(diagnostics, sources, { color: wantsColor(process.stderr) });
}

/** Reads what the flags name. As in Caddy, an env file sets only the variables that the environment lacks. */
export function readConfig(flags: ConfigFlags): ConfigSource {
  readEnvFiles(flags);
  const hint = flags.config === "Caddyfile" ? "\nWrite one in this folder, or name another with --config." : "";
  return { name: flags.config === "-" ? "<stdin>" : flags.config, content: read(flags.config, "config", hint) };
}

export function readEnvFiles(flags: Omit<ConfigFlags, "config">): void {
  if (flags.adapter !== undefined && flags.adapter !== "caddyfile") {
    throw new CommandFailure(`there is no adapter "${flags.adapter}": Fairway reads Caddyfiles only, not JSON configs`);
  }
  for (const file of flags.envfile ?? []) {
    const { values, diagnostics } = parseEnvFile(file, read(file, "env file"));
    if (diagnostics.length > 0) throw new CommandFailure("the env file has errors", render(diagnostics, new Map()));
    for (const [name, value] of values) process.env[name] ??= value;
  }
}

/** Prints the warnings, or fails the command with the errors. */
export function loadOrFail(source: ConfigSource, env?: Environment): LoadedConfig {
  const { plan, diagnostics, sources } = loadConfig(source, REGISTRY, { env });
  if (plan === null) throw new CommandFailure("the config has errors", render(diagnostics, sources));
  if (diagnostics.length > 0) process.stderr.write(render(diagnostics, sources));
  return { plan, sources, warnings: diagnostics.length };
}

/** Runs `build`, and fails the command with an excerpt if that refuses a line of the config. */
export async function buildOrFail<T>({ sources }: LoadedConfig, build: () => T | Promise<T>): Promise<T> {
  try {
    return await build();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new CommandFailure(error.message, render([error.diagnostic], sources));
  }
}

/** For a command that can do without a config. One that `--config` names has to exist. */
export function loadIfThere(flags: ConfigFlags, command: Command): LoadedConfig {
  const wanted = command.getOptionValueSource("config") !== "default" || existsSync(flags.config);
  return loadOrFail(wanted ? readConfig(flags) : { name: "<none>", content: "{\n}\n" });
}
