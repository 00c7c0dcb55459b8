import process from "node:process";
import type { Command } from "commander";
import { planJson } from "../config/plan.ts";
import { type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";

export function addAdapt(program: Command): void {
  withConfigFlags(program.command("adapt"))
    .description("print a config's plan as JSON: what will run, and in which order")
    .option("-p, --pretty", "indent the JSON")
    .action((flags: ConfigFlags & { pretty?: boolean }) => {
      const { plan } = loadOrFail(readConfig(flags));
      process.stdout.write(`${planJson(plan, { places: true, indent: flags.pretty ? 2 : undefined })}\n`);
    });
}
