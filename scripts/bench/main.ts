// `deno task bench`. docs/internals/performance.md has the method.

import { Argument, Command, Option } from "commander";
import { publish } from "./figures.ts";
import { listOf, positiveInteger } from "./flags.ts";
import { SERVERS } from "./servers.ts";
import { calls, type Choices, growth, speed } from "./speed.ts";
import { streams } from "./streams.ts";
import { listing, sites, startup } from "./timings.ts";
import { WORKLOADS } from "./workloads.ts";

const PARTS: Record<string, (choices: Choices) => Promise<string>> = {
  speed,
  growth,
  calls,
  startup,
  sites,
  listing,
  streams,
};

await new Command("deno task bench")
  .description("Measures the executable beside Caddy, nginx and HAProxy, on loopback. It needs Linux and two cores.")
  .addArgument(new Argument("[parts...]", "all by default").choices(Object.keys(PARTS)))
  .option("-w, --workloads <list>", `for speed and calls: ${Object.keys(WORKLOADS).join(", ")}`, listOf(WORKLOADS))
  .option("-s, --servers <list>", `for speed and calls: ${Object.keys(SERVERS).join(", ")}`, listOf(SERVERS))
  .option("-r, --rounds <count>", "how many rounds give the median", positiveInteger, 9)
  .option("-d, --seconds <count>", "each server's turn in a round", positiveInteger, 2)
  .option("--warm-up <seconds>", "the longest that a server is warmed up for", positiveInteger, 30)
  .addOption(
    new Option("--write", "put the figures in docs/internals/performance.md").conflicts(["workloads", "servers"]),
  )
  .action(async (chosen: string[], choices: Choices) => {
    const usual = choices.workloads || choices.servers ? ["speed"] : Object.keys(PARTS);
    for (const name of chosen.length > 0 ? chosen : usual) publish(name, await PARTS[name]!(choices), choices.write);
  })
  .parseAsync();
