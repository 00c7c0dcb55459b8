// The commands that describe the executable and its surroundings: `environ`, `build-info` and `list-modules`.

import { availableParallelism } from "node:os";
import process from "node:process";
import type { Command } from "commander";
import type { Shape } from "../config/schema/shape.ts";
import type { Schema } from "../config/vocabulary.ts";
import { REGISTRY } from "../directives/registry.ts";
import { dnsProvider } from "../directives/tls/dns.ts";
import { issuer } from "../directives/tls/issuers.ts";
import { trustedProxies } from "../options/servers/trusted_proxies.ts";
import { storage } from "../options/storage.ts";
import { socketFolder } from "../serve/admin/socket_folder.ts";
import { autosavePath } from "../serve/autosave.ts";
import { defaultRoot } from "../storage/disk.ts";
import { collect, readEnvFiles } from "./config_flags.ts";

import manifest from "../../package.json" with { type: "json" };

function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(""));
}

function runtimeVersion(): string {
  const { bun, deno } = process.versions;
  return bun === undefined ? `deno ${deno}` : `bun ${bun}`;
}

export function printEnvironment(): void {
  const own = {
    "fairway.Version": manifest.version,
    "fairway.DataDir": defaultRoot(),
    "fairway.ConfigAutosavePath": autosavePath(),
    "fairway.SocketDir": socketFolder(),
    "runtime.Version": runtimeVersion(),
    "runtime.NumCPU": availableParallelism(),
    "os.Getwd": process.cwd(),
  };
  print([...Object.entries(own), [], ...Object.entries(process.env)].map((pair) => pair.join("=")));
}

/** Under Caddy's ids, which scripts look for. */
function modules(): string[] {
  const served = ({ syntax }: Schema<unknown>): boolean => syntax.forms.some(({ support }) => support === undefined);
  const keywords = ({ forms }: Shape<unknown>): string[] =>
    forms.flatMap(({ args, support }) => support === undefined ? Object.values(args)[0]?.keyword ?? [] : []);
  return [
    ...REGISTRY.directives.filter(served).map(({ name }) => `http.handlers.${name}`),
    ...REGISTRY.matchers.filter(served).map(({ name }) => `http.matchers.${name}`),
    ...keywords(dnsProvider).map((name) => `dns.providers.${name}`),
    ...keywords(issuer).map((name) => `tls.issuance.${name}`),
    ...keywords(storage.syntax).map((name) => `caddy.storage.${name}`),
    ...keywords(trustedProxies).map((name) => `http.ip_sources.${name}`),
  ].sort();
}

export function addAbout(program: Command): void {
  program.command("environ")
    .description("print the folders in use, and the environment")
    .option("--envfile <file>", "set variables from this file of NAME=value lines", collect)
    .action((flags: { readonly envfile?: string[] }) => {
      readEnvFiles(flags);
      printEnvironment();
    });
  program.command("build-info")
    .description("print the versions of the runtime and of the libraries")
    .action(() =>
      print([
        `mod\tfairway\t${manifest.version}`,
        `runtime\t${runtimeVersion()}\t${process.platform}-${process.arch}`,
        ...Object.entries(manifest.dependencies).map((pair) => `dep\t${pair.join("\t")}`),
      ])
    );
  program.command("list-modules")
    .description("list the built-in directives, matchers, DNS providers, issuers and storages")
    .option("--versions", "add the version to each")
    .option("--packages", "add the package to each")
    .option("-s, --skip-standard", "list only plugins, of which there are none")
    .option("--json", "print JSON")
    .action((flags: Partial<Record<"versions" | "packages" | "skipStandard" | "json", true>>) => {
      const names = flags.skipStandard ? [] : modules();
      if (flags.json) {
        return print([
          JSON.stringify(
            names.map((name) => ({ module_name: name, module_type: "standard", version: manifest.version })),
            null,
            2,
          ),
        ]);
      }
      print(
        names.map((name) =>
          [name, flags.versions && manifest.version, flags.packages && manifest.name].filter(Boolean).join(" ")
        ),
      );
    });
}
