// The TLS side of a config. The code behind it loads only for a config that has an HTTPS listener.

import type { Plan, Server } from "../../config/plan.ts";
import type { Handler } from "../../graph/exchange.ts";
import type { Log } from "../../runtime/log.ts";
import type { UsagePool } from "../../runtime/usage_pool.ts";
import type { Https } from "./open_https.ts";

const NO_HTTPS: Https = {
  handshake: () => null,
  wrap: (_server: Server, handler: Handler) => handler,
  start(): void {},
  expiries: () => [],
  close: () => Promise.resolve(),
};

/** Reads the files that the config names, and throws a ConfigError if one will not do. It contacts no one. */
export async function secure(plan: Plan, usage: UsagePool, log: Log): Promise<Https> {
  if (!plan.servers.some((server) => server.tls)) return NO_HTTPS;
  return await (await import("./open_https.ts")).openHttps(plan, usage, log);
}
