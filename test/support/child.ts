import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { connect } from "node:net";
import process from "node:process";
import { LOOPBACK } from "./ports.ts";
import { findTool } from "./tools.ts";
import { waitUntil, within } from "./wait.ts";

export interface ChildOptions {
  readonly cwd?: string;
  /** Added to this process's environment. `undefined` takes a variable out. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** All of its input. `null` leaves the pipe open, as `child.process.stdin`. */
  readonly stdin?: string | Uint8Array | null;
}

export interface Outcome {
  /** Null if a signal ended it. */
  readonly code: number | null;
  readonly signal: string | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** Where Linux allows it, a child ends with the test that started it, even if that is killed. */
const SETPRIV = findTool("setpriv");
const LEASH = SETPRIV === null ? [] : [SETPRIV, "--pdeathsig", "TERM"];

/** Whether something accepts connections on this loopback port or Unix socket. */
export function isListening(address: number | string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = typeof address === "number" ? connect(address, LOOPBACK) : connect(address);
    socket.on("error", () => resolve(false)).on("connect", () => {
      socket.destroy();
      resolve(true);
    });
  });
}

/** A program that a test started, with its output. It is ended at the end of its `await using` scope. */
export class Child {
  readonly process: ChildProcessWithoutNullStreams;
  stdout = "";
  stderr = "";
  running = true;
  private readonly closed: Promise<Outcome>;
  private readonly ended: Promise<void>;

  constructor(readonly command: readonly string[], options: ChildOptions = {}) {
    const [program, ...args] = [...LEASH, ...command];
    const env = Object.entries({ ...process.env, NO_COLOR: "1", ...options.env }).filter(([, v]) => v !== undefined);
    const child = this.process = spawn(program!, args, { cwd: options.cwd, env: Object.fromEntries(env) });
    child.stdout.setEncoding("utf8").on("data", (text) => this.stdout += text);
    child.stderr.setEncoding("utf8").on("data", (text) => this.stderr += text);
    // A program is free to exit without reading its input.
    child.stdin.on("error", () => {});
    if (options.stdin !== null) child.stdin.end(options.stdin);
    child.on("error", (error) => this.stderr += error.message);
    this.ended = new Promise((resolve) => child.on("exit", resolve).on("error", resolve)).then(() => {
      this.running = false;
    });
    this.closed = new Promise((resolve) =>
      child.on("close", (code, signal) => resolve({ code, signal, stdout: this.stdout, stderr: this.stderr }))
    );
  }

  get pid(): number {
    return this.process.pid!;
  }

  /** Standard output, then standard error. */
  get output(): string {
    return this.stdout + this.stderr;
  }

  signal(signal: NodeJS.Signals): void {
    try {
      // Under Deno, `ChildProcess.kill` sends only the first of several signals.
      if (this.running) process.kill(this.pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
    }
  }

  /** Waits for it to end by itself. */
  exited(timeoutMs?: number): Promise<Outcome> {
    return within(() => `the end of ${this.describe()}`, this.closed, timeoutMs);
  }

  stop(signal: NodeJS.Signals = "SIGTERM"): Promise<Outcome> {
    this.signal(signal);
    return this.exited();
  }

  /** Waits until it has printed this, on either stream. */
  async waitForOutput(wanted: string | RegExp): Promise<void> {
    const printed = (): boolean => typeof wanted === "string" ? this.output.includes(wanted) : wanted.test(this.output);
    await this.waitWhileRunning(`the output ${wanted}`, printed);
  }

  /** Waits until these loopback ports and Unix sockets accept connections. */
  async waitForListeners(...addresses: (number | string)[]): Promise<void> {
    for (const address of addresses) {
      await this.waitWhileRunning(`a listener on ${address}`, () => isListening(address));
    }
  }

  private async waitWhileRunning(what: string, probe: () => boolean | Promise<boolean>): Promise<void> {
    await waitUntil(() => `${what} from ${this.describe()}`, async () => await probe() || !this.running);
    if (this.running) return;
    const { code, signal } = await this.exited();
    if (!await probe()) {
      throw new Error(`Waited for ${what}, but saw the end (${code ?? signal}) of ${this.describe()}`);
    }
  }

  private describe(): string {
    return `${this.command.join(" ")}, which printed:\n${this.output.slice(-3000)}`;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // SIGTERM first, so that a server with workers takes them along.
    this.signal("SIGTERM");
    const timer = setTimeout(() => this.signal("SIGKILL"), 2000);
    await this.ended;
    clearTimeout(timer);
    for (const stream of [this.process.stdin, this.process.stdout, this.process.stderr]) stream.destroy();
  }
}

/** Runs a program to its end. */
export async function runCommand(
  command: readonly string[],
  options: ChildOptions & { readonly timeoutMs?: number } = {},
): Promise<Outcome> {
  await using child = new Child(command, options);
  return await child.exited(options.timeoutMs);
}
