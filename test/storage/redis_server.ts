import { Child, freePort, lacking, LOOPBACK, runCommand, TempFolder, tool } from "../support/mod.ts";

export const NO_REDIS = { ignore: lacking("redis-server", "redis-cli") };

/** A Redis that keeps nothing across a restart. */
export class RedisServer {
  readonly port = freePort();
  readonly address = `${LOOPBACK}:${this.port}`;
  private readonly folder = new TempFolder();
  private child: Child | undefined;

  async start(...flags: string[]): Promise<this> {
    const command = [tool("redis-server"), "--bind", LOOPBACK, "--port", String(this.port), "--save", "", ...flags];
    this.child = new Child(command, { cwd: this.folder.path });
    await this.child.waitForOutput("Ready to accept connections");
    return this;
  }

  async ask(...command: string[]): Promise<string> {
    return (await runCommand([tool("redis-cli"), "-h", LOOPBACK, "-p", String(this.port), ...command])).stdout.trim();
  }

  signal(signal: NodeJS.Signals): void {
    this.child?.signal(signal);
  }

  async stop(): Promise<void> {
    await this.child?.[Symbol.asyncDispose]();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
    this.folder[Symbol.dispose]();
  }
}
