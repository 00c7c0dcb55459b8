// Sends work to a thread of its own.

import { clearTimeout, setTimeout } from "node:timers";
import type { Worker } from "node:worker_threads";
import { MAX_TIMER } from "./clock.ts";

/** What a thread has used is only given back when it ends. */
const IDLE_MS = 10_000;

/** A worker that is started by the first question and ends when idle. It takes one question at a time. */
export class WorkerThread<Question, Answer> {
  private worker: Worker | null = null;
  private pending: PromiseWithResolvers<Answer> | null = null;
  private timer: NodeJS.Timeout | undefined;

  /** The thread runs src/NAME_worker.ts. One that takes longer than `timeout` over a question is ended. */
  constructor(private readonly name: string, private readonly timeout: number = MAX_TIMER) {}

  async ask(question: Question): Promise<Answer> {
    clearTimeout(this.timer);
    const threads = await import("node:worker_threads");
    // In the executable every module has the executable's address, and the worker's entry point lies beside it.
    const entry = import.meta.url.endsWith(".ts") ? `../${this.name}_worker.ts` : `./${this.name}_worker.js`;
    const worker = this.worker ??= this.watch(new threads.Worker(new URL(entry, import.meta.url)));
    this.pending = Promise.withResolvers();
    this.timer = setTimeout(() => this.end(`it took more than ${this.timeout / 1000} s`), this.timeout);
    worker.ref();
    worker.postMessage(question);
    try {
      return await this.pending.promise;
    } finally {
      clearTimeout(this.timer);
      this.pending = null;
      worker.unref();
      this.timer = setTimeout(() => this.end("it was idle"), IDLE_MS).unref();
    }
  }

  private watch(worker: Worker): Worker {
    const lost = (reason: string): void => void (this.worker === worker && this.end(reason));
    return worker
      .on("message", (answer: Answer) => this.pending?.resolve(answer))
      .on("error", (error: Error) => lost(error.message))
      .on("exit", () => lost("the worker ended"));
  }

  private end(reason: string): void {
    void this.worker?.terminate();
    this.worker = null;
    this.pending?.reject(new Error(reason));
  }
}
