// Counts observations in buckets.

import type { Labels, Sample } from "./family.ts";

/** Counts in plain numbers; the cumulative form is made only for a scrape. */
export class Histogram {
  private readonly counts: number[];
  private sum = 0;

  constructor(private readonly bounds: readonly number[]) {
    this.counts = new Array<number>(bounds.length + 1).fill(0);
  }

  observe(value: number): void {
    let bucket = 0;
    while (bucket < this.bounds.length && value > this.bounds[bucket]!) bucket++;
    this.counts[bucket]!++;
    this.sum += value;
  }

  samples(name: string, labels: Labels): Sample[] {
    let total = 0;
    const buckets = this.counts.map((count, index) => ({
      metricName: name + "_bucket",
      labels: { ...labels, le: String(this.bounds[index] ?? "+Inf") },
      value: total += count,
    }));
    return [
      ...buckets,
      { metricName: name + "_sum", labels, value: this.sum },
      { metricName: name + "_count", labels, value: total },
    ];
  }
}
