// The TLS side of a config. The code behind it loads only for a config that has an HTTPS listener.

import type { Plan, Server } from "../../config/plan.ts";
import type { Handler } from "../../graph/exchange.ts";
import type { Services } from "../../graph/services.ts";
import type { Https } from "./open_https.ts";

const NO_HTTPS: Https = {
  warnings: [],
  handshake: () => null,
  wrap: (_server: Server, handler: Handler) => handler,
  start(): void {},
  expiries: () => [],
  close: () => Promise.resolve(),
};

/** Reads the files that the config names, and throws a ConfigError if one will not do. It contacts no one. */
export async function secure(plan: Plan, services: Services): Promise<Https> {
  if (!plan.servers.some((server) => server.tls)) return NO_HTTPS;
  return await (await import("./open_https.ts")).openHttps(plan, services);
}
