// The one door to src/serve/tls. It loads the rest only for a config that has a TLS listener.

import type { Plan, Server } from "../../config/plan.ts";
import type { Handler } from "../../graph/exchange.ts";
import type { Log } from "../../runtime/log.ts";
import type { Https } from "./https_shape.ts";

export type { Https };
export { redirectServers } from "../../directives/tls/redirects.ts";

const NO_HTTPS: Https = {
  handshake: () => null,
  wrap: (_server: Server, handler: Handler) => handler,
  start(): void {},
  expiries: () => [],
  close: () => Promise.resolve(),
};

/** Reads the files that the config names, and throws a ConfigError if one will not do. It contacts no one. */
export async function secure(plan: Plan, log: Log): Promise<Https> {
  if (!plan.servers.some((server) => server.tls)) return NO_HTTPS;
  return await (await import("./open_https.ts")).assemble(plan, log);
}
