// Runs one URL through a config for `fairway explain`.

import { type ConfigSource, loadConfig } from "../../config/load.ts";
import type { Plan } from "../../config/plan.ts";
import { REGISTRY } from "../../directives/registry.ts";
import { toBytes } from "../../uri/bytes.ts";
import { type Probe, readUrl } from "../offline/probe.ts";
import { Quoter } from "../offline/quoter.ts";
import { Simulator } from "../offline/simulator.ts";
import { explainRun, type Explanation } from "./explanation.ts";
import { findReordering } from "./order.ts";

export interface ExplainedConfig {
  readonly source: ConfigSource;
  readonly plan: Plan;
  readonly sources: ReadonlyMap<string, string>;
}

/** Gives a message instead if the URL leads to none of the config's listeners. */
export async function explainUrl(
  { source, plan, sources }: ExplainedConfig,
  url: string,
  request: Omit<Probe, "server" | "host" | "target">,
): Promise<Explanation | string> {
  const simulator = new Simulator(plan);
  const place = readUrl(toBytes(url), plan, simulator.servers);
  if (typeof place === "string") return place;
  const quoter = new Quoter(sources);
  const run = await simulator.run({ ...request, ...place });
  const unsorted = loadConfig(source, REGISTRY, { unsorted: true }).plan;
  return explainRun(run, unsorted && await findReordering(run, simulator, unsorted, quoter), quoter);
}
