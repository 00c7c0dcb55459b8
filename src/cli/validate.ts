import process from "node:process";
import type { Command } from "commander";
import { REGISTRY } from "../directives/registry.ts";
import { compile } from "../graph/compile.ts";
import { World } from "../graph/world.ts";
import { secure } from "../serve/tls/https.ts";
import { buildOrFail, type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";

export function addValidate(program: Command): void {
  withConfigFlags(program.command("validate"))
    .description("check a config, without serving it")
    .action(async (flags: ConfigFlags) => {
      const source = readConfig(flags);
      const config = loadOrFail(source);
      await buildOrFail(config, async () => {
        compile(config.plan, REGISTRY, new World(() => {}));
        await (await secure(config.plan, () => {})).close();
      });
      const sites = config.plan.sites.length;
      process.stdout.write(`${source.name} is valid: ${sites} ${sites === 1 ? "site" : "sites"}\n`);
    });
}
