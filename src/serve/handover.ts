// Starts a server in a new process and waits until it serves: for `start`, and with our sockets for a restart.
//
// The new process finds FAIRWAY_PARENT in its environment. On a restart it reads a `Handover` from its standard input.
// It writes "ready", or why it failed, to descriptor 3. Every later release must understand this.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { adoptSocket } from "../runtime/socket/descriptor.ts";
import { causeOf } from "../upstream/dial.ts";
import type { ConfigOrigin } from "./reload.ts";
import type { HeldSockets } from "./socket_table.ts";

const VARIABLE = "FAIRWAY_PARENT";
const REPORT_FD = 3;
const READY = "ready\n";
const MAX_REPORT = 65_536;

export interface Handover {
  readonly origin: ConfigOrigin;
  /** The config's name and its bytes in Base64, where it came from no file. */
  readonly source: { readonly name: string; readonly base64: string } | null;
  readonly sockets: readonly HeldSockets[];
  readonly admin: readonly HeldSockets[];
  readonly state: readonly (readonly [key: string, text: string])[];
}

export interface Launch {
  readonly command: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly handover: Handover | null;
  readonly timeout: number;
}

/** Gives the new process's id. If it rejects, with the reason, that process is gone. */
export function launch({ command: [program, ...args], env, handover, timeout }: Launch): Promise<number> {
  const passed: number[] = [];
  const renumbered = (all: readonly HeldSockets[]): HeldSockets[] =>
    all.map(({ address, fds }) => ({ address, fds: fds.map((fd) => REPORT_FD + passed.push(fd)) }));
  const message = handover &&
    JSON.stringify({ ...handover, sockets: renumbered(handover.sockets), admin: renumbered(handover.admin) });
  return new Promise<number>((resolve, reject) => {
    const child = spawn(program!, args, {
      env: { ...env, WATCHDOG_PID: undefined, [VARIABLE]: handover === null ? "start" : "restart" },
      stdio: [handover === null ? "inherit" : "pipe", "inherit", "inherit", "pipe", ...passed],
      detached: handover === null,
    });
    if (child.pid === undefined) {
      return void child.on("error", (error) => reject(new Error(`cannot run ${program}: ${causeOf(error)}`)));
    }
    child.stdin?.on("error", () => {}).end(message);
    const reports = child.stdio[REPORT_FD] as Readable;
    let report = "";
    const timer = setTimeout(() => {
      report = `it did not serve within ${Math.round(timeout / 1000)} s, and was killed`;
      child.kill("SIGKILL");
    }, timeout);
    function settle(failure: string | null): void {
      clearTimeout(timer);
      reports.destroy();
      child.unref();
      if (failure === null) resolve(child.pid!);
      else reject(new Error(failure));
    }
    reports.on("error", () => {}).setEncoding("utf8").on("data", (text) => {
      report = (report + text).slice(0, MAX_REPORT);
      if (report === READY) settle(null);
    });
    child.on(
      "exit",
      async (code, signal) => {
        // Its last words may still be on their way, or never end, if it has left a process behind.
        if (!reports.readableEnded && !reports.destroyed) {
          await Promise.race([once(reports, "end").catch(() => {}), sleep(200)]);
        }
        settle(
          report.trim() ||
            `it ended (${signal ?? `exit code ${code}`}) before it served; its own words are in the server's log`,
        );
      },
    );
  }).finally(() => passed.forEach(adoptSocket));
}

/** What a process that `launch` has started knows of its parent. */
export interface Parent {
  readonly handover: Handover | null;
  /** Null says that the server is ready. */
  report(failure: string | null): void;
}

export function findParent(): Parent | null {
  const kind = process.env[VARIABLE];
  if (kind === undefined) return null;
  delete process.env[VARIABLE];
  const handover: Handover | null = kind === "restart" ? JSON.parse(readFileSync(0, "utf8")) : null;
  for (const { fds } of [...handover?.sockets ?? [], ...handover?.admin ?? []]) fds.forEach(adoptSocket);
  return {
    handover,
    report(failure): void {
      try {
        writeSync(REPORT_FD, failure ?? READY);
        closeSync(REPORT_FD);
      } catch {
        // The parent is gone, and the server goes on without it.
      }
    },
  };
}
