// The `validate` command: checks a config without serving it.

import process from "node:process";
import type { Command } from "commander";
import { renderDiagnostics, wantsColor } from "../config/diagnostics/render.ts";
import { REGISTRY } from "../directives/registry.ts";
import { compile } from "../graph/compile.ts";
import { Services } from "../graph/services.ts";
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

/** Builds all that serving would, and reads the files that it needs, but opens no socket. Counts its warnings. */
export function buildWithoutServing(config: LoadedConfig): Promise<number> {
  return buildOrFail(config, async () => {
    const services = new Services(() => {});
    compile(config.plan, REGISTRY, services);
    const https = await secure(config.plan, services, false);
    await https.close();
    process.stderr.write(renderDiagnostics(https.warnings, config.sources, { color: wantsColor(process.stderr) }));
    return https.warnings.length;
  });
}

export function addValidate(program: Command): void {
  withConfigFlags(program.command("validate"))
    .description("check a config and give advice on it, without serving it")
    .option("--strict", "fail on warnings and advice too")
    .action(async (flags: ConfigFlags & { readonly strict?: true }) => {
      const source = readConfig(flags);
      const config = loadOrFail(source);
      const built = await buildWithoutServing(config);
      const { advise, renderAdvice } = await import("../inspect/advice/advise.ts");
      const advice = await advise(config.plan, config.sources, "thorough");
      process.stderr.write(renderAdvice(advice, wantsColor(process.stderr)));
      const warnings = config.warnings + built + advice.length;
      if (flags.strict && warnings > 0) {
        const count = warnings === 1 ? "1 warning" : `${warnings} warnings`;
        throw new CommandFailure(`${source.name} has ${count}, and --strict allows none`);
      }
      const sites = config.plan.sites.length;
      process.stdout.write(`${source.name} is valid: ${sites} ${sites === 1 ? "site" : "sites"}\n`);
    });
}
