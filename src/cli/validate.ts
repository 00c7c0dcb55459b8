// The `validate` command: checks a config without serving it.

import process from "node:process";
import type { Command } from "commander";
import { REGISTRY } from "../directives/registry.ts";
import { compile } from "../graph/compile.ts";
import { Services } from "../graph/services.ts";
import { UsagePool } from "../runtime/usage_pool.ts";
import { secure } from "../serve/tls/https.ts";
import {
  buildOrFail,
  type ConfigFlags,
  type LoadedConfig,
  loadOrFail,
  readConfig,
  withConfigFlags,
} from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

/** Builds all that serving would, and reads the files that it needs, but opens no socket. */
export function buildWithoutServing(config: LoadedConfig): Promise<void> {
  return buildOrFail(config, async () => {
    compile(config.plan, REGISTRY, new Services(() => {}));
    await (await secure(config.plan, new UsagePool(), () => {})).close();
  });
}

export function addValidate(program: Command): void {
  withConfigFlags(program.command("validate"))
    .description("check a config, without serving it")
    .option("--strict", "fail on warnings too")
    .action(async (flags: ConfigFlags & { readonly strict?: true }) => {
      const source = readConfig(flags);
      const config = loadOrFail(source);
      await buildWithoutServing(config);
      if (flags.strict && config.warnings > 0) {
        const count = config.warnings === 1 ? "1 warning" : `${config.warnings} warnings`;
        throw new CommandFailure(`${source.name} has ${count}, and --strict allows none`);
      }
      const sites = config.plan.sites.length;
      process.stdout.write(`${source.name} is valid: ${sites} ${sites === 1 ? "site" : "sites"}\n`);
    });
}
