// Checks that no other server shares the ports of the workers.

import { networkInterfaces } from "node:os";
import { ConfigError, type Plan, portOrPath } from "../../config/plan.ts";
import { allServers } from "../../directives/tls/redirects.ts";
import { isLoopback } from "../../options/operating.ts";
import { dial } from "../../runtime/socket/network.ts";
import { bindFailure } from "../bind_failure.ts";
import { isWildcard } from "../front/bind.ts";

const PROBE_TIME = 1000;

/**
 * Workers share their ports, and the kernel would let a second server of the same user join them in silence, each
 * getting a part of the clients. So a port that is new to this server must not answer.
 */
export async function checkPortsFree(plan: Plan, current: Plan | null): Promise<void> {
  const ours = new Set(current && allServers(current).map(({ listen }) => portOrPath(listen)));
  const local = new Set(Object.values(networkInterfaces()).flatMap((all) => all ?? []).map(({ address }) => address));
  for (const server of allServers(plan)) {
    const { listen } = server;
    if (listen.kind !== "tcp" || ours.has(listen.port)) continue;
    if (listen.port === 0) {
      throw new ConfigError(
        "workers cannot share port 0",
        (server.hosts[0] ?? plan.servers[0]!.hosts[0]!).at,
        "name a port",
      );
    }
    const host = isWildcard(listen.host) ? "127.0.0.1" : listen.host;
    if (!isLoopback(host) && !local.has(host)) continue;
    const answered = await new Promise<boolean>((resolve) => {
      setTimeout(resolve, PROBE_TIME, false);
      dial({ ...listen, host }).then((socket) => (socket.destroy(), true), () => false).then(resolve);
    });
    if (answered) throw bindFailure(listen, { code: "EADDRINUSE" }, server);
  }
}
