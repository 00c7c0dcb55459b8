// The TLS side of a config. The code behind it loads only for a config that has an HTTPS listener.

import type { Plan, Server } from "../../config/plan.ts";
import type { Handler } from "../../graph/exchange.ts";
import type { Services } from "../../graph/services.ts";
import type { UpstreamCertificates } from "../../proxy/services.ts";
import type { Https } from "./open_https.ts";

const NO_HTTPS: Https = {
  warnings: [],
  handshake: () => null,
  quic: () => undefined,
  wrap: (_server: Server, handler: Handler) => handler,
  start(): void {},
  expiries: () => [],
  close: () => Promise.resolve(),
};

/** Reads the files that the config names, and throws a ConfigError if one will not do. Unless it is `serving`, it contacts no one. */
export async function secure(plan: Plan, services: Services, serving = true): Promise<Https> {
  if (!plan.servers.some((server) => server.tls)) return NO_HTTPS;
  return await (await import("./open_https.ts")).openHttps(plan, services, serving);
}

/** Loads and opens nothing until a transport asks. */
export function upstreamCertificates(plan: Plan, services: Services): UpstreamCertificates {
  let opened: Promise<UpstreamCertificates> | undefined;
  const open = (): Promise<UpstreamCertificates> =>
    opened ??= import("./open_https.ts").then((module) => module.openUpstreamCertificates(plan, services));
  return {
    fetchPools: async (sources) => (await open()).fetchPools(sources),
    manage: async (name) => (await open()).manage(name),
  };
}
