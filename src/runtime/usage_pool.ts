interface Entry {
  readonly value: unknown;
  readonly dispose: () => unknown;
  holders: number;
}

const entries = new Map<string, Entry>();

/**
 * What one config holds of the things that outlive a reload. The next config takes them before this one lets go, so
 * certificates, orders and connections carry on, and what no config needs any more is closed.
 */
export class UsagePool {
  private readonly keys = new Set<string>();

  /** `identity` is plain data whose first item says what kind of thing it is. */
  take<T>(identity: readonly unknown[], make: () => T, dispose: (value: T) => unknown = () => {}): T {
    const key = JSON.stringify(identity);
    let entry = entries.get(key);
    if (entry === undefined) {
      const value = make();
      entries.set(key, entry = { value, dispose: () => dispose(value), holders: 0 });
    }
    if (!this.keys.has(key)) entry.holders++;
    this.keys.add(key);
    return entry.value as T;
  }

  /** In reverse order, so that nothing is closed before what stands on it. */
  async release(): Promise<void> {
    const closing: unknown[] = [];
    for (const key of [...this.keys].reverse()) {
      const entry = entries.get(key)!;
      if (--entry.holders > 0) continue;
      entries.delete(key);
      closing.push(entry.dispose());
    }
    this.keys.clear();
    await Promise.allSettled(closing);
  }
}
