import { join } from "node:path";
import process from "node:process";
import { ROOT } from "../../scripts/build.ts";
import { Child, type ChildOptions, type Outcome, runCommand } from "./child.ts";
import { executable } from "./executable.ts";
import { type Files, TempFolder } from "./folder.ts";
import { freePort, releasePorts } from "./ports.ts";
import { tool } from "./tools.ts";

/** "executable" is dist/fairway, with the socket front. "deno" is src/main.ts under Deno, with `Deno.serve`. */
export type Front = "executable" | "deno";

/** Both, unless FRONT names one. */
export const FRONTS: readonly Front[] = (["executable", "deno"] as const)
  .filter((front) => front === (process.env.FRONT || front));
if (FRONTS.length === 0) throw new Error(`FRONT must be "executable" or "deno", not "${process.env.FRONT}"`);

/** Declares one test for each front. */
export function testOnFronts(
  name: string,
  test: (front: Front, context: Deno.TestContext) => void | Promise<void>,
  options: { readonly ignore?: boolean } = {},
): void {
  for (const front of FRONTS) Deno.test(`${name} [${front}]`, options, (context) => test(front, context));
}

/** The words before `run`, `validate` and the other commands. */
export async function fairwayCommand(front: Front | "caddy" = FRONTS[0]!): Promise<string[]> {
  if (front === "caddy") return [tool("caddy")];
  if (front === "executable") return [await executable()];
  // The packages are in place by now, and looking them over again would slow every start.
  return [Deno.execPath(), "run", "-A", "--no-lock", "--node-modules-dir=manual", join(ROOT, "src/main.ts")];
}

export interface FairwayOptions extends Omit<ChildOptions, "cwd"> {
  /** "caddy" runs Caddy in Fairway's place, to compare the two. */
  readonly front?: Front | "caddy";
  /** Written to the working folder first. */
  readonly files?: Files;
  /** A working folder that outlives the process, as for a restart. By default it gets one of its own. */
  readonly folder?: TempFolder;
}

export interface StartOptions extends FairwayOptions {
  /** More lines for the global block that goes before a Caddyfile that has none. */
  readonly globals?: string;
  /** Instead of `run --config Caddyfile`. */
  readonly args?: readonly string[];
  /** The ports and Unix sockets to wait for. By default, those of {$PORT} and {$PORT2} that the Caddyfile names. */
  readonly listens?: readonly (number | string)[];
}

/** Six lines that keep a test on loopback. */
export function globalBlock(more = ""): string {
  return `{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n${more}\n}\n`;
}

/** Puts `globalBlock` before a Caddyfile that does not start with a global block of its own. */
export function withGlobals(caddyfile: string, globals = ""): string {
  return globals === "" && /^\s*\{\s/.test(caddyfile) ? caddyfile : globalBlock(globals) + caddyfile;
}

/** A running Fairway. It is killed, and its folder removed, at the end of its `await using` scope. */
export class Fairway extends Child {
  constructor(
    command: readonly string[],
    options: ChildOptions,
    readonly folder: TempFolder,
    readonly port: number,
    readonly port2: number,
    private readonly release: () => void,
  ) {
    super(command, { ...options, cwd: folder.path });
  }

  override async [Symbol.asyncDispose](): Promise<void> {
    this.signal("SIGKILL");
    await super[Symbol.asyncDispose]();
    this.release();
  }
}

/**
 * Serves Caddyfile text, or with null whatever the folder holds, and waits until it listens.
 * {$PORT} and {$PORT2} are free ports, unless `env` gives them.
 */
export async function startFairway(caddyfile: string | null, options: StartOptions = {}): Promise<Fairway> {
  const command = [...await fairwayCommand(options.front), ...options.args ?? ["run", "--config", "Caddyfile"]];
  const folder = options.folder ?? new TempFolder();
  const text = caddyfile === null ? "" : withGlobals(caddyfile, options.globals);
  folder.write({ ...options.files, ...caddyfile !== null && { Caddyfile: text } });
  const ports: number[] = [];
  const port = (name: string): string => options.env?.[name] ?? String(ports[ports.push(freePort()) - 1]);
  const env = { ...folder.xdgEnvironment(), ...options.env, PORT: port("PORT"), PORT2: port("PORT2") };
  const server = new Fairway(command, { env, stdin: options.stdin }, folder, +env.PORT, +env.PORT2, () => {
    // A test that keeps the folder may start again on the same ports.
    if (options.folder !== undefined) return;
    folder[Symbol.dispose]();
    releasePorts(...ports.splice(0));
  });
  const named = (["PORT", "PORT2"] as const).filter((name) => text.includes(`{$${name}}`)).map((name) => +env[name]);
  try {
    await server.waitForListeners(...options.listens ?? named);
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
  return server;
}

/** Runs a command such as `validate` to its end. */
export async function runFairway(args: readonly string[], options: FairwayOptions = {}): Promise<Outcome> {
  using own = options.folder === undefined ? new TempFolder() : null;
  const folder = options.folder ?? own!;
  folder.write(options.files ?? {});
  const env = { ...folder.xdgEnvironment(), ...options.env };
  return await runCommand([...await fairwayCommand(options.front), ...args], { ...options, cwd: folder.path, env });
}
