// Metric families: making, merging and printing them.

/** One metric as plain data, in the form that prom-client merges, so that it can come from another process. */
export interface Family {
  readonly name: string;
  readonly help: string;
  readonly type: "counter" | "gauge" | "histogram";
  /** How the values of several workers become one. */
  readonly aggregator: "sum" | "min" | "max";
  readonly values: readonly Sample[];
}

export interface Sample {
  readonly labels: Labels;
  readonly value: number;
  /** For the parts of a histogram. */
  readonly metricName?: string;
}

export type Labels = Readonly<Record<string, string>>;

export const EXPOSITION_TYPE = "text/plain; version=0.0.4; charset=utf-8";

export function family(
  type: Family["type"],
  name: string,
  help: string,
  values: number | readonly Sample[],
  aggregator: Family["aggregator"] = "sum",
): Family {
  return {
    name,
    help,
    type,
    aggregator,
    values: typeof values === "number" ? [{ labels: {}, value: values }] : values,
  };
}

/** Makes one family of those that share a name. */
export async function mergeFamilies(families: readonly Family[]): Promise<Family[]> {
  return await (await merged(families)).getMetricsAsJSON() as unknown as Family[];
}

/** The Prometheus text format. */
export async function expose(families: readonly Family[]): Promise<string> {
  return await (await merged(families)).metrics();
}

async function merged(families: readonly Family[]): Promise<import("prom-client").Registry> {
  const { AggregatorRegistry } = await import("prom-client");
  return AggregatorRegistry.aggregate([families]);
}
