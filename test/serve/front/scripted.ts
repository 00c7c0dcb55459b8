import { join } from "node:path";
import { BUN } from "../../../scripts/build.ts";
import { Child, FRONTS, LOOPBACK, request, waitUntil } from "../../support/mod.ts";

export type Kind = "Bun" | "Deno sockets" | "Deno.serve";

const ALL: Kind[] = FRONTS.flatMap((front) => front === "deno" ? ["Deno sockets", "Deno.serve"] : ["Bun"]);
export const SOCKETS: Kind[] = ALL.filter((kind) => kind !== "Deno.serve");

// deno-lint-ignore no-explicit-any
type Json = Record<string, any>;

/** A running scripted_server.ts. */
export class Scripted extends Child {
  port = 0;

  get events(): Json[] {
    return this.stdout.split("\n").slice(0, -1).map((line) => JSON.parse(line));
  }

  /** Waits for the `count`th event with these values. */
  event(wanted: Json, count = 1): Promise<Json> {
    const fits = (event: Json) => Object.entries(wanted).every(([key, value]) => event[key] === value);
    const what = () => `${JSON.stringify(wanted)} in\n${this.output.slice(-2000)}`;
    return waitUntil(what, () => this.events.filter(fits)[count - 1]);
  }

  order(order: Json): Promise<Json> {
    const done = Object.keys(order)[0];
    const count = this.events.filter((event) => event.done === done).length + 1;
    this.process.stdin.write(`${JSON.stringify(order)}\n`);
    return this.event({ done }, count);
  }

  /** Lets every request that waits go on. */
  async release(): Promise<void> {
    await request(this.port, "GET /release");
  }
}

export async function startScripted(
  kind: Kind,
  settings: Json = {},
  address?: Json,
  before: string[] = [],
): Promise<Scripted> {
  // Any limit at all takes a listener off Deno.serve.
  const limits = { ...kind === "Deno sockets" && { idle: 300_000 }, ...settings.limits };
  const server = new Scripted([
    ...before,
    ...kind === "Bun" ? [BUN] : [Deno.execPath(), "run", "-A", "--no-lock", "--node-modules-dir=manual"],
    join(import.meta.dirname!, "scripted_server.ts"),
    JSON.stringify(address ?? { kind: "tcp", host: LOOPBACK, port: 0 }),
    JSON.stringify({ ...settings, limits }),
  ], { stdin: null, env: { DENO_NO_UPDATE_CHECK: "1" } });
  await server.waitForOutput(/listening.*\n/);
  server.port = server.events[0]!.listening.port;
  return server;
}

type Step = (name: string, run: () => Promise<void>, only?: Kind[]) => Promise<void>;

/** One server of each kind, shared by the steps of a test. */
export function testScripted(
  name: string,
  { kinds = ALL, ...settings }: Json,
  test: (server: Scripted, step: Step, kind: Kind) => Promise<void>,
): void {
  for (const kind of kinds as Kind[]) {
    Deno.test(`${name} [${kind}]`, async (context) => {
      await using server = await startScripted(kind, settings);
      await test(
        server,
        async (name, run, only = ALL) => void (only.includes(kind) && await context.step(name, run)),
        kind,
      );
    });
  }
}
