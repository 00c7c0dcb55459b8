// The `adapt` command: prints a config's plan as JSON.

import process from "node:process";
import type { Command } from "commander";
import { planJson } from "../config/plan.ts";
import { type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";
import { buildWithoutServing } from "./validate.ts";

export function addAdapt(program: Command): void {
  withConfigFlags(program.command("adapt"))
    .description("print a config's plan as JSON: what will run, and in which order")
    .option("-p, --pretty", "indent the JSON")
    .option("--validate", "check it as validate does, first")
    .action(async (flags: ConfigFlags & { pretty?: boolean; validate?: boolean }) => {
      const config = loadOrFail(readConfig(flags));
      if (flags.validate) await buildWithoutServing(config);
      process.stdout.write(`${planJson(config.plan, { places: true, indent: flags.pretty ? 2 : undefined })}\n`);
    });
}
