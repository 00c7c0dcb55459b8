// Looks for bugs in Fairway itself: exceptions, and targets that change though no line of the config says so.

import { InternalError } from "../../graph/errors.ts";
import { formatTarget, isValidTarget, splitTarget } from "../../uri/target.ts";
import { type FuzzInput, probeOf } from "../offline/entry_points.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import type { Finding } from "./finding.ts";
import { shrink } from "./shrink.ts";

/** What Fairway itself did wrong in a run, if anything. */
export function faultOf({ probe, exchange, events, outcome }: Run): string | null {
  if (exchange === null) return null;
  const { error, original } = exchange;
  if (error instanceof InternalError) return `an exception: ${error.message}`;
  if (formatTarget(original.target) !== probe.target) return "the original target changed (URI rule 8)";
  if (outcome.kind !== "proxy") return null;
  const sent = outcome.sent.request.target;
  if (!isValidTarget(sent)) return "the upstream gets a target that is not valid (URI rule 7)";
  const declared = events.flatMap((event) => event.kind === "ran" ? [event.traits.changes] : []);
  if (declared.includes("target")) return null;
  if (sent.query !== splitTarget(probe.target).query) return "the query changed, though no line names it (URI rule 3)";
  if (declared.includes("path") || sent.path === original.target.path) return null;
  return "the path changed, though no line says so (URI rule 1)";
}

export class FaultSearch {
  private readonly found = new Map<string, FuzzInput>();

  constructor(private readonly simulator: Simulator) {}

  observe(input: FuzzInput, run: Run): void {
    const fault = faultOf(run);
    if (fault !== null && !this.found.has(fault)) this.found.set(fault, input);
  }

  async findings(): Promise<Finding[]> {
    const run = (input: FuzzInput): Promise<Run> => this.simulator.run(probeOf(this.simulator.plan, input));
    const findings: Finding[] = [];
    for (const [fault, input] of this.found) {
      const [shrunk] = await shrink([input], async ([one]) => faultOf(await run(one!)) === fault);
      const { probe, outcome } = await run(shrunk!);
      findings.push({
        kind: "fault",
        message: `a fault in Fairway, not in the config: ${fault}`,
        requests: [{ probe, result: "shows it" }],
        lines: outcome.by ? [{ place: outcome.by.at, role: "was at work" }] : [],
        mend: "Please report it, with these lines and this request.",
      });
    }
    return findings;
  }
}
