// Reads durations as Go writes them.

const MILLISECONDS: ReadonlyMap<string, number> = new Map([
  ["ns", 1e-6],
  ["us", 1e-3],
  ["µs", 1e-3],
  ["μs", 1e-3],
  ["ms", 1],
  ["s", 1e3],
  ["m", 60e3],
  ["h", 3600e3],
  ["d", 86400e3],
]);

/** Go's durations, with Caddy's `d` for days, in milliseconds. */
export function parseDuration(text: string): number | undefined {
  const body = text.replace(/^[+-]/, "");
  if (body === "0") return 0;
  let total = 0;
  let end = 0;
  for (const [part, amount, unit] of body.matchAll(/(\d+(?:\.\d*)?|\.\d+)([^\d.]+)/gy)) {
    total += Number(amount) * (MILLISECONDS.get(unit!) ?? NaN);
    end += part.length;
  }
  if (end === 0 || end < body.length || !Number.isFinite(total)) return undefined;
  return text.startsWith("-") ? -total : total;
}
