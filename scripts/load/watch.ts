import { figure, median, table } from "../bench/figures.ts";
import { openDescriptors, residentMegabytes } from "../bench/usage.ts";

/** What a load test found. */
export interface Verdict {
  readonly figures: string;
  /** The promises that were broken. */
  readonly faults: readonly string[];
}

export function faultsOf(promises: Record<string, boolean>): string[] {
  return Object.keys(promises).filter((promise) => !promises[promise]);
}

/** A collector lets memory swing, so a fifth of a run is judged by its median, with this much room. */
const ROOM = 1.2;
/** Connections come and go. */
const SPARE_DESCRIPTORS = 30;

/** Samples of a process's memory and descriptors, taken evenly through a run. */
export class Watch {
  private readonly megabytes: number[] = [];
  private readonly descriptors: number[] = [];

  constructor(private readonly pid: number) {}

  sample(): void {
    this.megabytes.push(residentMegabytes(this.pid));
    this.descriptors.push(openDescriptors(this.pid));
  }

  /** The last fifth against the second: in the first, the heap and the pools still grow to their working size. */
  promises(): Record<string, boolean> {
    const [megabytes, descriptors] = [fifths(this.megabytes), fifths(this.descriptors)];
    return {
      "memory stays flat": megabytes[4]! <= megabytes[1]! * ROOM,
      "descriptors stay flat": descriptors[4]! <= descriptors[1]! + SPARE_DESCRIPTORS,
    };
  }

  table(): string {
    return table(["Median in each fifth of the run", "1st", "2nd", "3rd", "4th", "5th"], [
      ["Memory, MB", ...fifths(this.megabytes).map((value) => figure(value))],
      ["Descriptors", ...fifths(this.descriptors).map((value) => figure(value))],
    ]);
  }
}

function fifths(samples: readonly number[]): number[] {
  const size = samples.length / 5;
  return [0, 1, 2, 3, 4].map((fifth) => median(samples.slice(Math.floor(fifth * size), Math.ceil((fifth + 1) * size))));
}
