// Sorts as Go's sort.SliceStable does.

/**
 * Sorts in place, asking `less` the same questions as Go's sort.SliceStable: insertion sort on runs of 20, then
 * SymMerge (Kim and Kutzner, 2004). Caddy's comparison of directives is not transitive, so another stable algorithm
 * would give another order.
 */
export function stableSort<T>(items: T[], less: (a: T, b: T) => boolean): void {
  const before = (i: number, j: number): boolean => less(items[i]!, items[j]!);

  /** The first index in [low, high) for which `goesOn` is false, by bisection. */
  function bisect(low: number, high: number, goesOn: (index: number) => boolean): number {
    while (low < high) {
      const probe = (low + high) >>> 1;
      if (goesOn(probe)) low = probe + 1;
      else high = probe;
    }
    return low;
  }

  /** Swaps the stretches [from, middle) and [middle, to). */
  function rotate(from: number, middle: number, to: number): void {
    const front = items.slice(from, middle);
    items.copyWithin(from, middle, to);
    front.forEach((item, offset) => items[to - front.length + offset] = item);
  }

  function merge(from: number, middle: number, to: number): void {
    if (from === middle || middle === to) return;
    if (middle - from === 1) return rotate(from, middle, bisect(middle, to, (probe) => before(probe, from)));
    if (to - middle === 1) return rotate(bisect(from, middle, (probe) => !before(middle, probe)), middle, to);
    const half = (from + to) >>> 1;
    const mirror = half + middle;
    const [low, high] = middle > half ? [mirror - to, half] : [from, middle];
    const start = bisect(low, high, (probe) => !before(mirror - 1 - probe, probe));
    const end = mirror - start;
    if (start < middle && middle < end) rotate(start, middle, end);
    merge(from, start, half);
    merge(half, end, to);
  }

  const RUN = 20;
  for (let index = 1; index < items.length; index++) {
    for (let at = index; at % RUN !== 0 && before(at, at - 1); at--) rotate(at - 1, at, at + 1);
  }
  for (let width = RUN; width < items.length; width *= 2) {
    for (let from = 0; from + width < items.length; from += 2 * width) {
      merge(from, from + width, Math.min(from + 2 * width, items.length));
    }
  }
}
