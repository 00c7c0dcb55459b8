// The `reload` command: sends a config to the running server.

import { Buffer } from "node:buffer";
import { basename, resolve } from "node:path";
import process from "node:process";
import type { Command } from "commander";
import { wantsColor } from "../config/diagnostics/render.ts";
import { type ConfigSource, loadConfig } from "../config/load.ts";
import { REGISTRY } from "../directives/registry.ts";
import { LOAD_TYPE, type LoadRequest } from "../serve/admin/messages.ts";
import { type ConfigFlags, type LoadedConfig, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";
import { type DiffFlags, printDiff, withDiffFlags } from "./diff.ts";
import { CommandFailure } from "./failure.ts";

const RELOAD_TIME = 120_000;

type ReloadFlags = ConfigFlags & DiffFlags & { readonly address?: string; readonly dryRun?: boolean };

/** The file has changed since the server read it, so the running config comes from the server, as its plan. */
async function runningAndEdited(flags: ReloadFlags): Promise<[LoadedConfig, LoadedConfig]> {
  const source = readConfig(flags);
  const edited = loadOrFail(source);
  const { callAdmin, findServer } = await import("./admin_client.ts");
  const path = flags.config === "-" ? null : resolve(source.name);
  const peer = await findServer({ address: flags.address, source, path, anyFile: true });
  const { ok, text } = await callAdmin(peer, { method: "GET", path: "/config", timeout: RELOAD_TIME });
  if (!ok) throw new CommandFailure("the server did not give its config", text);
  const plan = JSON.parse(text, (key, value) => {
    const [, file, line, column] = key === "at" && typeof value === "string" && /^(.*):(\d+):(\d+)$/.exec(value) || [];
    return file === undefined
      ? value
      : { file: `running ${basename(file)}`, line: Number(line), column: Number(column), length: 0, via: null };
  });
  return [{ plan, sources: new Map(), warnings: 0 }, edited];
}

export function addReload(program: Command): void {
  withDiffFlags(withConfigFlags(program.command("reload")))
    .description("give a running server a new config, without losing a request")
    .option("--address <address>", "the server's admin endpoint: HOST:PORT or unix/PATH")
    .option("-f, --force", "accepted for Caddy's service files; an unchanged config is always loaded")
    .option("--dry-run", "load nothing, but show what would change, as diff does")
    .action(async (flags: ReloadFlags, command: Command) => {
      if (flags.dryRun) return await printDiff(() => runningAndEdited(flags), flags);
      if (flags.log !== undefined || flags.json) command.error("error: --log and --json need --dry-run");
      const source = readConfig(flags);
      const isFile = flags.config !== "-";
      const name = resolve(source.name);
      const { callAdmin, findServer } = await import("./admin_client.ts");
      const peer = await findServer({ address: flags.address, source, path: isFile ? name : null, anyFile: true });
      const base64 = Buffer.from(source.content).toString("base64");
      const request: LoadRequest = {
        name,
        base64,
        isFile,
        env: variablesOf(source),
        color: wantsColor(process.stderr),
      };
      const body = JSON.stringify(request);
      const call = { method: "POST", path: "/load", type: LOAD_TYPE, body, timeout: RELOAD_TIME } as const;
      const { ok, text } = await callAdmin(peer, call);
      if (!ok) throw new CommandFailure("the reload failed", `${text}The server keeps its old config.\n`);
      process.stderr.write(text);
      process.stdout.write(`${source.name} is loaded\n`);
    });
}

/** Only the variables that the config names leave this process. */
function variablesOf(source: ConfigSource): Record<string, string> {
  const variables = new Map<string, string>();
  loadConfig(source, REGISTRY, {
    env(name: string): string | undefined {
      const value = process.env[name];
      if (typeof value === "string") variables.set(name, value);
      return variables.get(name);
    },
  });
  return Object.fromEntries(variables);
}
