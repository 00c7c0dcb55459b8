// Carries state from one config to the next, for as long as a config uses it.

interface Entry {
  readonly value: unknown;
  readonly dispose: () => unknown;
  holders: number;
}

/** What the pools of one server share. */
export type UsageTable = Map<string, Entry>;

/**
 * What one config holds of the things that outlive a reload. The next config takes them before this one lets go, so
 * certificates, orders and connections carry on, and what no config needs any more is closed.
 */
export class UsagePool {
  private readonly keys = new Set<string>();

  constructor(private readonly entries: UsageTable = new Map()) {}

  /** Another holder of the same things, for a use that ends sooner or later than this one's. */
  sibling(): UsagePool {
    return new UsagePool(this.entries);
  }

  /** `identity` is plain data whose first item says what kind of thing it is. */
  take<T>(identity: readonly unknown[], make: () => T, dispose: (value: T) => unknown = () => {}): T {
    const key = JSON.stringify(identity);
    let entry = this.entries.get(key);
    if (entry === undefined) {
      const value = make();
      this.entries.set(key, entry = { value, dispose: () => dispose(value), holders: 0 });
    }
    if (!this.keys.has(key)) entry.holders++;
    this.keys.add(key);
    return entry.value as T;
  }

  /** In reverse order, so that nothing is closed before what stands on it. */
  async release(): Promise<void> {
    const closing: unknown[] = [];
    for (const key of [...this.keys].reverse()) {
      const entry = this.entries.get(key)!;
      if (--entry.holders > 0) continue;
      this.entries.delete(key);
      closing.push(entry.dispose());
    }
    this.keys.clear();
    await Promise.allSettled(closing);
  }
}
