// What a log writes its lines to.

import { type Family, family } from "../metrics/family.ts";
import type { Destination } from "./settings.ts";

/** One holder's use of an output. Writing never waits and never throws. */
export interface LineSink {
  readonly terminal: boolean;
  write(line: string): void;
  release(): void;
}

/** Opens outputs: in this process, or in the primary on a worker's behalf. */
export interface Outputs {
  open(destination: Destination): Promise<LineSink>;
}

export function droppedLines(count: number): Family {
  return family("counter", "fairway_log_dropped_lines_total", "Log lines lost to a full or failing output.", count);
}
