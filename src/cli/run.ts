// The `run` and `start` commands: serve a config, and handle signals and the pid file.

import { Buffer } from "node:buffer";
import { appendFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { resolve } from "node:path";
import process from "node:process";
import { stripVTControlCharacters } from "node:util";
import { type Command, Option } from "commander";
import type { ConfigSource } from "../config/load.ts";
import { ConfigError } from "../config/plan.ts";
import { reasonOf } from "../config/read/read_bytes.ts";
import { messageOf } from "../http/error.ts";
import { type Log, logUncaughtErrors } from "../runtime/log.ts";
import { collectAfterStep } from "../runtime/memory_bun.ts";
import { autosavePath, savedConfig } from "../serve/autosave.ts";
import { findParent, type Handover, launch } from "../serve/handover.ts";
import { ownArguments, startedPath } from "../serve/own_command.ts";
import { type ConfigSubmission, environmentOf, readAgain } from "../serve/reload.ts";
import { printEnvironment } from "./about.ts";
import {
  buildOrFail,
  type ConfigFlags,
  type LoadedConfig,
  loadOrFail,
  readConfig,
  readEnvFiles,
  withConfigFlags,
} from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

export interface RunOptions {
  readonly watch?: boolean;
  readonly pidfile?: string;
}

interface RunFlags extends ConfigFlags, RunOptions {
  readonly environ?: boolean;
  readonly resume?: boolean;
  readonly worker?: string;
}

const START_TIME = 120_000;
const MAX_LOGGED_ADVICE = 100;
const MAX_ADVISED_SIZE = 50_000;

/** As it was before any env file, which the next process reads for itself. */
const startEnvironment = { ...process.env };

function withRunFlags(command: Command): Command {
  return withConfigFlags(command)
    .option("-w, --watch", "reload when the config or one of its imports changes")
    .option("--pidfile <file>", "write the process id to this file");
}

export function addRun(program: Command): void {
  withRunFlags(program.command("run"))
    .description("serve a config until stopped")
    .option("-e, --environ", "print the environment first")
    .option("-r, --resume", "serve the config that was last loaded, if one was saved")
    .addOption(new Option("--worker <number>").hideHelp())
    .action(async (flags: RunFlags) => {
      if (flags.worker !== undefined) {
        return (await import("../serve/workers/worker.ts")).runWorker(Number(flags.worker));
      }
      if (flags.watch && flags.config === "-") throw new CommandFailure("--watch needs a file, not standard input");
      await serve(flags, (handed) => {
        readEnvFiles(flags);
        if (flags.environ) printEnvironment();
        return handed() ?? (flags.resume ? orFail(`cannot resume from ${autosavePath()}`, savedConfig) : null) ??
          { source: readConfig(flags), path: flags.config === "-" ? null : resolve(flags.config), env: {} };
      });
    });
}

export function addStart(program: Command): void {
  withRunFlags(program.command("start"))
    .description("run a server in the background, and return once it serves")
    .action(async () => {
      const command = [
        startedPath(),
        ...ownArguments(),
        ...process.argv.slice(2).map((word, index) => index === 0 ? "run" : word),
      ];
      const pid = await launch({ command, env: startEnvironment, handover: null, timeout: START_TIME }).catch(
        (error: unknown) => {
          // The server has printed its own errors, on the same terminal.
          throw new CommandFailure(
            `the server did not start${messageOf(error).includes("error:") ? "" : `: ${messageOf(error)}`}`,
          );
        },
      );
      process.stdout.write(`the server is running as process ${pid}\n`, () => process.exit(0));
    });
}

/** Serves a config that comes from no file. */
export function runConfig(source: ConfigSource): Promise<void> {
  return serve({}, (handed) => handed() ?? { source, path: null, env: {} });
}

function orFail<T>(attempt: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new CommandFailure(`${attempt}: ${messageOf(error)}`);
  }
}

function handedConfig({ origin, source }: Handover): ConfigSubmission {
  if (source === null) return orFail("cannot take over", () => readAgain(origin));
  return { ...origin, source: { name: source.name, content: Buffer.from(source.base64, "base64") } };
}

/**
 * Serves until the process is told to stop, and then exits. It settles once the config is being served. `choose` is
 * given a way to get the config of the process that this one takes over from.
 */
async function serve(
  options: RunOptions,
  choose: (handed: () => ConfigSubmission | null) => ConfigSubmission,
): Promise<void> {
  const parent = findParent();
  const handover = parent?.handover ?? null;
  try {
    await startServer(choose(() => handover && handedConfig(handover)), options, handover);
  } catch (error) {
    parent?.report(error instanceof CommandFailure ? stripVTControlCharacters(error.report) : messageOf(error));
    throw error;
  }
  parent?.report(null);
}

async function startServer(
  { source, ...origin }: ConfigSubmission,
  options: RunOptions,
  handover: Handover | null,
): Promise<void> {
  const config = loadOrFail(source, environmentOf(origin));
  const { Server } = await import("../serve/server.ts");
  const successor = { command: [startedPath(), ...ownArguments(), ...process.argv.slice(2)], env: startEnvironment };
  const pidfile = options.pidfile === undefined ? null : resolve(options.pidfile);
  // After a handover nothing may fail, or clients that this process has accepted would be lost.
  if (pidfile !== null && handover !== null) {
    orFail(`cannot write the pid file "${options.pidfile}"`, () => appendFileSync(pidfile, ""));
  }
  const server = new Server(config.plan, { origin, source, handover, successor });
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
  // The server logs a restart that fails.
  process.on("SIGUSR2", () => server.restart().catch(() => {}));

  await buildOrFail(config, () =>
    started.catch((error: unknown) => {
      throw error instanceof ConfigError ? error : new CommandFailure(messageOf(error));
    }));
  logUncaughtErrors(server.log);
  collectAfterStep(source.content.length);
  // With no listener, nothing else would keep the process waiting for its next config.
  setInterval(() => {}, 2 ** 30);
  try {
    if (pidfile !== null) keepPidFile(pidfile);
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
  server.announceReady();
  logAdvice(config, server.log);
}

/** It comes after the start, which it must neither delay nor fail. */
async function logAdvice({ plan, sources }: LoadedConfig, log: Log): Promise<void> {
  if (sources.values().reduce((sum, text) => sum + text.length, 0) > MAX_ADVISED_SIZE) return;
  try {
    const { advise } = await import("../inspect/advice/advise.ts");
    for (const { kind, message, at, mend } of (await advise(plan, sources, "quick")).slice(0, MAX_LOGGED_ADVICE)) {
      log("info", "advice", message, { kind, at, mend });
    }
  } catch (error) {
    log("warn", "advice", "cannot look the config over", { error: messageOf(error) });
  }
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
