// The `fuzz` command: looks for mistakes in a config.

import process from "node:process";
import { type Command, InvalidArgumentError } from "commander";
import { wantsColor } from "../config/diagnostics/render.ts";
import { planJson, stepsIn } from "../config/plan.ts";
import { traitsOf } from "../inspect/nodes.ts";
import { buildOrFail, type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";

interface Flags extends ConfigFlags {
  readonly seed: number;
  readonly runs: number;
  readonly json?: boolean;
  readonly strict?: boolean;
}

const MAX_RUNS = 100_000;

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^-?\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export function addFuzz(program: Command): void {
  withConfigFlags(program.command("fuzz"))
    .description("look for ways round guards, dead routes and redirect loops, without serving")
    .option("--seed <number>", "the same seed gives the same run", wholeNumber(-(2 ** 31), 2 ** 32), 1)
    .option("--runs <number>", "how many random requests to start from", wholeNumber(1, MAX_RUNS), 2000)
    .option("--json", "print JSON")
    .option("--strict", "exit with 1 on advice too")
    .action(run);
}

function showProgress(requests: number): void {
  if (requests % 500 === 0) process.stderr.write(`\r${requests.toLocaleString("en")} requests…`);
}

async function run(flags: Flags): Promise<void> {
  const { fuzz } = await import("../inspect/fuzz/fuzz.ts");
  const { renderReport, reportOf } = await import("../inspect/fuzz/report.ts");
  const { Quoter } = await import("../inspect/offline/quoter.ts");
  const config = loadOrFail(readConfig(flags));
  const progress = process.stderr.isTTY ? showProgress : undefined;
  const result = await buildOrFail(config, () => fuzz(config.plan, { seed: flags.seed, runs: flags.runs, progress }));
  if (progress) process.stderr.write("\r\x1b[K");
  const text = planJson(config.plan, { places: false });
  const concerns = {
    flags: [
      ...flags.config === "Caddyfile" ? [] : ["--config", flags.config],
      ...(flags.envfile ?? []).flatMap((file) => ["--envfile", file]),
    ],
    client: /remote|client_ip/.test(text),
    auth: stepsIn(config.plan).some((step) => traitsOf(step, config.plan).guards === "auth server"),
  };
  const report = reportOf(result, flags, concerns, new Quoter(config.sources));
  const { advise, renderAdvice } = await import("../inspect/advice/advise.ts");
  const dead = new Set(report.findings.flatMap(({ kind, lines }) => kind === "unreachable" ? [lines[0]!.at] : []));
  const advice = (await advise(config.plan, config.sources, "thorough")).filter(({ at }) => !dead.has(at)).map((
    { place: _, ...rest },
  ) => rest);
  const color = wantsColor(process.stdout);
  process.stdout.write(
    flags.json
      ? `${JSON.stringify({ ...report, advice }, null, 2)}\n`
      : renderAdvice(advice, color) + renderReport(report, color),
  );
  if (report.findings.length > 0 || (flags.strict && advice.length > 0)) process.exitCode = 1;
}
