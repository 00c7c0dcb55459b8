import process from "node:process";
import fc from "fast-check";

function numberFrom(name: string, fallback: number): number {
  const value = Number(process.env[name] || fallback);
  if (!Number.isFinite(value)) throw new Error(`${name} must be a number, not "${process.env[name]}"`);
  return value;
}

/** Fixed, so that a run can be repeated. SEED=N gives another, and SEED=random a new one each time. */
export const SEED: number = process.env.SEED === "random" ? Math.floor(Math.random() * 2 ** 31) : numberFrom("SEED", 1);

/** `runs`, times RUNS_FACTOR for a long run. */
export function scaledRuns(runs: number): number {
  return Math.ceil(runs * numberFrom("RUNS_FACTOR", 1));
}

/** `fc.assert` with the project's seed, which a failure prints. Await it if the property is asynchronous. */
export function checkProperty<T>(property: fc.IAsyncProperty<T>, runs?: number, more?: fc.Parameters<T>): Promise<void>;
export function checkProperty<T>(property: fc.IProperty<T>, runs?: number, more?: fc.Parameters<T>): void;
export function checkProperty<T>(
  property: fc.IRawProperty<T>,
  runs = 200,
  more: fc.Parameters<T> = {},
): Promise<void> | void {
  return fc.assert(property, { seed: SEED, numRuns: scaledRuns(runs), includeErrorInReport: true, ...more });
}
