// Finds the next route whose prefix fits a path or a host, without testing each.

interface Entry {
  readonly prefix: string;
  /** The nearest entry whose prefix starts this one. */
  readonly parent: Entry | null;
  /** Ascending. */
  readonly positions: readonly number[];
}

/** The first of some ascending positions that is not below `from`; Infinity if there is none. */
function firstFrom(positions: readonly number[], from: number): number {
  let low = 0;
  let high = positions.length;
  while (low < high) {
    const probe = (low + high) >>> 1;
    if (positions[probe]! < from) low = probe + 1;
    else high = probe;
  }
  return low < positions.length ? positions[low]! : Infinity;
}

/** Finds, among positions that each have some prefixes, the next one with a prefix of a given text. */
export class PrefixIndex {
  private readonly entries: Entry[] = [];

  /** `prefixes[position]` is null for a position that is not in this index. */
  constructor(prefixes: readonly (readonly string[] | null)[]) {
    const positions = new Map<string, number[]>();
    prefixes.forEach((own, position) => {
      for (const prefix of own ?? []) {
        if (!positions.get(prefix)?.push(position)) positions.set(prefix, [position]);
      }
    });
    for (const prefix of [...positions.keys()].sort()) {
      const parent = longestPrefix(this.entries.at(-1) ?? null, prefix);
      this.entries.push({ prefix, parent, positions: positions.get(prefix)! });
    }
  }

  /** Infinity if there is none. */
  next(text: string, from: number): number {
    const entries = this.entries;
    let low = 0;
    let high = entries.length;
    while (low < high) {
      const probe = (low + high) >>> 1;
      if (entries[probe]!.prefix <= text) low = probe + 1;
      else high = probe;
    }
    // Every prefix of the text also starts the last entry that sorts before it, so all are on that entry's chain.
    let best = Infinity;
    for (let entry = low === 0 ? null : longestPrefix(entries[low - 1]!, text); entry; entry = entry.parent) {
      best = Math.min(best, firstFrom(entry.positions, from));
    }
    return best;
  }
}

function longestPrefix(entry: Entry | null, text: string): Entry | null {
  while (entry !== null && !text.startsWith(entry.prefix)) entry = entry.parent;
  return entry;
}
