// `deno task load`: what the executable must withstand. docs/internals/performance.md describes each test.

import process from "node:process";
import { Argument, Command } from "commander";
import { publish } from "../bench/figures.ts";
import { positiveInteger } from "../bench/flags.ts";
import { cache } from "./cache.ts";
import { http3 } from "./http3.ts";
import { mixed } from "./mixed.ts";
import { reloads } from "./reloads.ts";
import { restarts } from "./restarts.ts";
import { stalled } from "./stalled.ts";

const TESTS = { reloads, restarts, stalled, mixed, http3, cache };

type Name = keyof typeof TESTS;

await new Command("deno task load")
  .description("Runs load tests on the executable, on loopback. Exits 1 if it breaks a promise.")
  .addArgument(new Argument("[tests...]", "all by default").choices(Object.keys(TESTS)))
  .option("--reloads <count>", "for reloads", positiveInteger, 1000)
  .option("--restarts <count>", "for restarts", positiveInteger, 100)
  .option("--clients <count>", "for stalled", positiveInteger, 5000)
  .option("--seconds <count>", "for mixed and http3", positiveInteger, 600)
  .option("--write", "put the figures in docs/internals/performance.md")
  .action(
    async (
      chosen: Name[],
      choices: { reloads: number; restarts: number; clients: number; seconds: number; write: boolean },
    ) => {
      for (const name of chosen.length > 0 ? chosen : Object.keys(TESTS) as Name[]) {
        const { figures, faults } = await TESTS[name](choices);
        publish(name, [figures, ...faults.map((fault) => `**Not met:** ${fault}.`)].join("\n\n"), choices.write);
        if (faults.length > 0) process.exitCode = 1;
      }
    },
  )
  .parseAsync();
