// Sends password checks to a thread of their own.

import { clearTimeout, setTimeout } from "node:timers";
import type { Worker } from "node:worker_threads";
import { HttpError, messageOf } from "../http/error.ts";

export interface Question {
  readonly hash: string;
  /** A byte string. */
  readonly password: string;
}

/** Whether the password is right, or the message of an error. */
export type Answer = boolean | string;

/** Argon2's memory is only given back when the thread ends. */
const IDLE_MS = 10_000;

/** In the executable every module has the executable's address, and the worker's entry point lies beside it. */
const ENTRY = import.meta.url.endsWith(".ts") ? "../password_worker.ts" : "./password_worker.js";

/** A worker that is started by the first question and ends when idle. It takes one question at a time. */
export class HashingThread {
  private worker: Worker | null = null;
  private settle: ((answer: Answer) => void) | null = null;
  private idleTimer: NodeJS.Timeout | undefined;

  async verify(question: Question): Promise<boolean> {
    clearTimeout(this.idleTimer);
    const threads = await import("node:worker_threads");
    const worker = this.worker ??= this.watch(new threads.Worker(new URL(ENTRY, import.meta.url)));
    const answer = await new Promise<Answer>((resolve) => {
      this.settle = resolve;
      worker.ref();
      worker.postMessage(question);
    });
    this.settle = null;
    worker.unref();
    this.idleTimer = setTimeout(() => this.end(), IDLE_MS).unref();
    if (typeof answer === "string") throw new HttpError(500, `checking a password: ${answer}`);
    return answer;
  }

  private watch(worker: Worker): Worker {
    const lost = (reason: string): void => {
      if (this.worker !== worker) return;
      this.end();
      this.settle?.(reason);
    };
    return worker
      .on("message", (answer: Answer) => this.settle?.(answer))
      .on("error", (error) => lost(messageOf(error)))
      .on("exit", () => lost("the worker ended"));
  }

  private end(): void {
    clearTimeout(this.idleTimer);
    void this.worker?.terminate();
    this.worker = null;
  }
}
