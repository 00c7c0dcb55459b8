// Fairway inside a program of your own.

import { renderDiagnostics } from "./src/config/diagnostics/render.ts";
import { loadConfig } from "./src/config/load.ts";
import { ConfigError, type Plan } from "./src/config/plan.ts";
import { REGISTRY } from "./src/directives/registry.ts";
import { embed, type EmbeddedHandler } from "./src/serve/embed.ts";
import { Server } from "./src/serve/server.ts";

export type { EmbeddedHandler };

export interface RunningServer {
  /** An address to try for each site. */
  readonly urls: readonly string[];
  /** Stops accepting, and settles when the open requests have finished and the logs are written. */
  stop(): Promise<void>;
}

/** Turns a Caddyfile whose sites share one address into a handler for `Deno.serve`. It binds no port. */
export function createHandler(caddyfile: string): Promise<EmbeddedHandler> {
  return withPlan(caddyfile, embed);
}

/** Serves a Caddyfile on the addresses that it names. */
export function serve(caddyfile: string): Promise<RunningServer> {
  return withPlan(caddyfile, async (plan) => {
    const server = new Server(plan, { origin: { path: null, env: {} }, embedded: true });
    await server.start();
    return { urls: server.urls, stop: () => server.stop().then(() => server.stopped) };
  });
}

/** Rejects with the text that `fairway validate` would print. */
async function withPlan<T>(content: string, use: (plan: Plan) => Promise<T>): Promise<T> {
  const { plan, diagnostics, sources } = loadConfig({ name: "Caddyfile", content }, REGISTRY);
  const report = renderDiagnostics(diagnostics, sources, { color: false });
  if (plan === null) throw new Error(report);
  if (report !== "") console.warn(report);
  try {
    return await use(plan);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new Error(renderDiagnostics([error.diagnostic], sources, { color: false }), { cause: error });
  }
}
