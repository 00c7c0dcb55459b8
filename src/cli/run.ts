// The `run` command: serves a config, and handles signals and the pid file.

import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { resolve } from "node:path";
import process from "node:process";
import { type Command, Option } from "commander";
import type { ConfigSource } from "../config/load.ts";
import { ConfigError } from "../config/plan.ts";
import { reasonOf } from "../config/read/read_bytes.ts";
import { messageOf } from "../http/error.ts";
import { logUncaughtErrors } from "../runtime/log.ts";
import { buildOrFail, type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export interface RunOptions {
  /** The file that SIGHUP reads again. */
  readonly path?: string;
  readonly watch?: boolean;
  readonly pidfile?: string;
}

interface RunFlags extends ConfigFlags, RunOptions {
  readonly environ?: boolean;
  readonly resume?: boolean;
  readonly worker?: string;
}

export function addRun(program: Command): void {
  withConfigFlags(program.command("run"))
    .description("serve a config until stopped")
    .option("-w, --watch", "reload when the config or one of its imports changes")
    .option("--pidfile <file>", "write the process id to this file")
    .option("-e, --environ", "print the environment first")
    .addOption(new Option("-r, --resume").hideHelp())
    .addOption(new Option("--worker <number>").hideHelp())
    .action(async (flags: RunFlags) => {
      if (flags.worker !== undefined) {
        return (await import("../serve/workers/worker.ts")).runWorker(Number(flags.worker));
      }
      if (flags.resume) {
        throw new CommandFailure("--resume is a Caddy feature that Fairway does not have: use --config");
      }
      if (flags.watch && flags.config === "-") throw new CommandFailure("--watch needs a file, not standard input");
      const source = readConfig(flags);
      if (flags.environ) {
        process.stdout.write(Object.entries(process.env).map((pair) => pair.join("=") + "\n").join(""));
      }
      await runConfig(source, { ...flags, path: flags.config === "-" ? undefined : resolve(flags.config) });
    });
}

/** Serves a config until the process is told to stop, and then exits. It settles once the config is being served. */
export async function runConfig(source: ConfigSource, options: RunOptions = {}): Promise<void> {
  const config = loadOrFail(source);
  const { Server } = await import("../serve/server.ts");
  const server = new Server(config.plan, { origin: { path: options.path ?? null, env: {} } });
  const started = server.start();

  // These are in place before the first port opens, since whoever sees it open may signal at once.
  let signalled = false;
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    process.on(signal, () => {
      if (signalled) process.exit(128 + constants.signals[signal]);
      signalled = true;
      server.stop();
    });
  }
  for (const signal of ["SIGHUP", "SIGUSR1"]) process.on(signal, () => server.reread());

  await buildOrFail(config, () =>
    started.catch((error: unknown) => {
      throw error instanceof ConfigError ? error : new CommandFailure(messageOf(error));
    }));
  logUncaughtErrors(server.log);
  // With no listener, nothing else would keep the process waiting for its next config.
  setInterval(() => {}, 2 ** 30);
  try {
    if (options.pidfile !== undefined) keepPidFile(resolve(options.pidfile));
  } catch (error) {
    await server.stop();
    await server.stopped;
    throw new CommandFailure(`cannot write the pid file "${options.pidfile}": ${reasonOf(error)}`);
  }
  if (options.watch) {
    const { watchConfig } = await import("../serve/watch.ts");
    watchConfig(() => server.origin, config.sources.values(), () => server.reread());
  }
  server.stopped.then(() => process.exit(0));
}

function keepPidFile(path: string): void {
  const content = `${process.pid}\n`;
  writeFileSync(path, content);
  process.on("exit", () => {
    try {
      // A successor may have started while this one finished its requests.
      if (readFileSync(path, "utf8") === content) rmSync(path);
    } catch {
      // It is gone already.
    }
  });
}
