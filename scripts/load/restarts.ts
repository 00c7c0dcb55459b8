// Restarts back to back under wrk, with every third one broken, and a tunnel open across each.

import { isRunning, LOOPBACK, request, Restartable, startUpstream, waitUntil } from "../../test/support/mod.ts";
import { startWrk, wrkCounts } from "../bench/clients.ts";
import { figure } from "../bench/figures.ts";
import { startOrigin } from "../bench/servers.ts";
import { echo, echoes, openTunnel } from "./tunnel.ts";
import { faultsOf, type Verdict } from "./watch.ts";

/** wrk is stopped when the restarts are done, and stops by itself after this long for each. */
const SECONDS_A_RESTART = 10;

export async function restarts({ restarts: count }: { restarts: number }): Promise<Verdict> {
  await using stack = new AsyncDisposableStack();
  const origin = await startOrigin(stack);
  const echoing = stack.use(await startUpstream({ answer: (_, connection) => echo(connection) }));
  const config = (version: number): string =>
    `{\ndefault_bind ${LOOPBACK}\nworkers ${version % 4 === 1 ? 2 : 1}\n}
:{$PORT} {\nrespond /version ${version}th\nreverse_proxy /tunnel ${echoing.address}\nreverse_proxy ${origin.upstream}\n}\n`;
  const server = await stack.use(new Restartable()).start(config(0));
  const loads = [[], ["Connection: close"]].map((fields) =>
    stack.use(startWrk(server.folder, server.port, { target: "/small", fields }, count * SECONDS_A_RESTART))
  );
  const pids = new Set<number>();
  let [serving, misjudged, brokenTunnels] = [0, 0, 0];
  for (let version = 1; version <= count; version++) {
    const broken = version % 3 === 0;
    // One is refused when it is read, and the other only when its port cannot be bound.
    server.folder.write({
      Caddyfile: config(version) + (!broken ? "" : version % 2 === 0 ? "{" : `:${echoing.port} {\n}\n`),
    });
    using tunnel = await openTunnel(server.port, "/tunnel");
    pids.add(server.pid);
    const { code } = await server.command("restart");
    if (!broken) serving = version;
    if (code !== (broken ? 1 : 0) || (await request(server.port, "GET /version")).body !== `${serving}th`) misjudged++;
    if (!await echoes(tunnel, "still there")) brokenTunnels++;
  }
  const loadedThroughout = loads.every(({ running }) => running);
  const counts = await Promise.all(loads.map(async (wrk) => wrkCounts((await wrk.stop("SIGINT")).stdout)));
  const [requests, failures] = (["requests", "failures"] as const).map((key) => counts[0]![key] + counts[1]![key]);
  pids.delete(server.pid);
  const ended = await waitUntil("the old processes to end", () => ![...pids].some(isRunning)).catch(() => false);
  return {
    figures: `${figure(count)} restarts, ${figure(Math.floor(count / 3))} of them broken: ${figure(failures!)} of ${
      figure(requests!)
    } requests failed, and ${brokenTunnels} tunnels broke.`,
    faults: faultsOf({
      "no request is lost": loadedThroughout && failures === 0,
      "a tunnel lives through a restart": brokenTunnels === 0,
      "a good process takes over, and a broken one changes nothing": misjudged === 0,
      "the old processes end": ended,
    }),
  };
}
