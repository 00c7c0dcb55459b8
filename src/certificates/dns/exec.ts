// The DNS provider that runs a program, as lego's does: PROGRAM present|cleanup NAME. VALUE

import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { redact } from "../../runtime/log.ts";
import { SerialQueue } from "../../runtime/serial_queue.ts";
import type { DnsProvider, TxtRecord } from "./provider.ts";

const TIME_LIMIT = 120_000;
const MAX_QUOTED = 500;
const SECRET_VARIABLE = /TOKEN|KEY|SECRET|PASS/i;

/** A script that edits a zone file would lose a record if it ran twice at once. */
const queue = new SerialQueue();

export function execProvider([program, ...args]: readonly string[]): DnsProvider {
  function run(action: string, { name, value }: TxtRecord, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const child = spawn(program!, [...args, action, `${name}.`, value], { stdio: ["ignore", "pipe", "pipe"] });
      const limit = AbortSignal.any([signal, AbortSignal.timeout(TIME_LIMIT)]);
      const kill = (): void => void child.kill("SIGKILL");
      limit.addEventListener("abort", kill);
      let output = "";
      for (const stream of [child.stdout, child.stderr]) {
        stream.on("data", (chunk) => output = (output + chunk).slice(-16 * MAX_QUOTED));
      }
      child.on("error", reject).on("exit", async (code, ended) => {
        limit.removeEventListener("abort", kill);
        // What it has left running may hold its output open for ever.
        if (code !== 0) await Promise.race([once(child, "close"), sleep(100)]);
        for (const stream of [child.stdout, child.stderr]) stream.destroy();
        const secrets = Object.entries(process.env).flatMap(([key, text]) => SECRET_VARIABLE.test(key) ? text! : []);
        if (code === 0) return resolve();
        const quoted = redact(output, secrets).trim().slice(-MAX_QUOTED);
        reject(new Error(`${program} ${action} ended with ${ended ?? `code ${code}`}: ${quoted}`));
      });
    });
  }

  return {
    add: (record, signal) => queue.take(() => run("present", record, signal)),
    remove: (record, signal) => queue.take(() => run("cleanup", record, signal)),
  };
}
