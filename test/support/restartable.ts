import { existsSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import process from "node:process";
import { Child, type Outcome, runCommand } from "./child.ts";
import { executable } from "./executable.ts";
import { TempFolder } from "./folder.ts";
import { freePort } from "./ports.ts";
import { waitUntil } from "./wait.ts";

/**
 * A server that was started through a link, which a test may point at another program. A restart makes it another
 * process than the child, so it is known by its pid file.
 */
export class Restartable {
  readonly folder = new TempFolder();
  readonly port = freePort();
  readonly port2 = freePort();
  child!: Child;
  private readonly env = { ...this.folder.xdgEnvironment(), PORT: `${this.port}`, PORT2: `${this.port2}` };

  /** `wrapper` is a command that runs the server, such as systemd-socket-activate. */
  async start(caddyfile: string, { env = {}, wrapper = [] as string[] } = {}): Promise<this> {
    this.folder.write({ Caddyfile: caddyfile });
    this.pointAt(await executable());
    const command = [...wrapper, this.folder.join("fairway"), "run", "--pidfile", "pid"];
    this.child = new Child(command, { cwd: this.folder.path, env: { ...this.env, ...env } });
    await this.child.waitForListeners(this.port);
    await waitUntil(() => `the pid file; it printed ${this.child.output}`, () => this.pid > 0);
    return this;
  }

  get pid(): number {
    return existsSync(this.folder.join("pid")) ? Number(readFileSync(this.folder.join("pid"), "utf8")) : 0;
  }

  pointAt(program: string): void {
    rmSync(this.folder.join("fairway"), { force: true });
    symlinkSync(program, this.folder.join("fairway"));
  }

  async command(...args: string[]): Promise<Outcome> {
    return await runCommand([await executable(), ...args], { cwd: this.folder.path, env: this.env, timeoutMs: 60_000 });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const { pid } = this;
    if (isRunning(pid)) process.kill(pid, "SIGKILL");
    await this.child?.[Symbol.asyncDispose]();
    this.folder[Symbol.dispose]();
  }
}

/** A process that nobody has reaped counts as ended. */
export function isRunning(pid: number): boolean {
  try {
    return !/^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));
  } catch {
    return false;
  }
}
