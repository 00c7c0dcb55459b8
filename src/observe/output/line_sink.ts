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
