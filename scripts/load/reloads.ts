// Reloads back to back under wrk, with every third one broken, and a tunnel open throughout.

import { LOOPBACK, request, runFairway, startFairway, startUpstream, TempFolder } from "../../test/support/mod.ts";
import { startWrk, wrkCounts } from "../bench/clients.ts";
import { figure } from "../bench/figures.ts";
import { startOrigin } from "../bench/servers.ts";
import { echo, echoes, openTunnel } from "./tunnel.ts";
import { faultsOf, type Verdict, Watch } from "./watch.ts";

/** wrk is stopped when the reloads are done, and stops by itself after this long for each. */
const SECONDS_A_RELOAD = 3;

export async function reloads({ reloads: count }: { reloads: number }): Promise<Verdict> {
  await using stack = new AsyncDisposableStack();
  const origin = await startOrigin(stack);
  const echoing = stack.use(await startUpstream({ answer: (_, connection) => echo(connection) }));
  const folder = stack.use(new TempFolder());
  const config = (version: number): string =>
    `{
      admin unix/${folder.join("admin.sock")}
      default_bind ${LOOPBACK}
    }
    :{$PORT} {
      log {
        output file /dev/null {
          roll_disabled
        }
      }
      respond /version ${version}th
      reverse_proxy /tunnel ${echoing.address}
      handle_path /api/* {
        reverse_proxy ${origin.upstream} {
          health_uri /small?${version}
        }
      }
    }\n`;
  // One is refused when it is read, and the other only when its port cannot be bound.
  const breakages = [":1 {\nreverse_prxy app\n}\n", `:${echoing.port} {\nrespond taken\n}\n`];
  const server = stack.use(await startFairway(config(0), { front: "executable", folder }));
  const tunnel = stack.use(await openTunnel(server.port, "/tunnel"));
  const wrk = stack.use(startWrk(folder, server.port, { target: "/api/small" }, count * SECONDS_A_RELOAD));
  const watch = new Watch(server.pid);
  let [serving, misjudged, tunnelAlive] = [0, 0, true];
  for (let version = 1; version <= count; version++) {
    const broken = version % 3 === 0;
    const files = { Caddyfile: config(version) + (broken ? breakages[version % 2] : "") };
    const args = ["reload", "--config", "Caddyfile", "--address", `unix/${folder.join("admin.sock")}`];
    const { code } = await runFairway(args, { front: "executable", folder, files, env: { PORT: `${server.port}` } });
    if (!broken) serving = version;
    if (code !== (broken ? 1 : 0) || (await request(server.port, "GET /version")).body !== `${serving}th`) misjudged++;
    tunnelAlive &&= await echoes(tunnel, `after reload ${version}`);
    watch.sample();
  }
  const loadedThroughout = wrk.running;
  const { requests, failures } = wrkCounts((await wrk.stop("SIGINT")).stdout);
  const summary = `${figure(count)} reloads, ${figure(Math.floor(count / 3))} of them broken: ` +
    `${figure(failures)} of ${figure(requests)} requests failed, and the tunnel ${
      tunnelAlive ? "stayed up" : "broke"
    }.`;
  return {
    figures: `${summary}\n\n${watch.table()}`,
    faults: faultsOf({
      "no request is lost": loadedThroughout && requests > 0 && failures === 0,
      "the tunnel stays up": tunnelAlive,
      "a good config is served, and a broken one changes nothing": misjudged === 0,
      ...watch.promises(),
    }),
  };
}
