// A map that never outgrows its capacity: the oldest entries make room for new ones.

export interface BoundedMapOptions<K, V> {
  /** What an entry counts for against the capacity. The default is 1. It must not change while the entry is kept. */
  weigh?(key: K, value: V): number;
  /** Called for an entry that was dropped to make room. */
  evicted?(key: K, value: V): void;
}

/** An entry's age counts from its last `set` or `use`. A plain `get` changes nothing, and costs what a Map's does. */
export class BoundedMap<K, V> {
  private readonly entries = new Map<K, V>();
  private weight = 0;

  constructor(private readonly capacity: number, private readonly options: BoundedMapOptions<K, V> = {}) {}

  get size(): number {
    return this.entries.size;
  }

  has(key: K): boolean {
    return this.entries.has(key);
  }

  get(key: K): V | undefined {
    return this.entries.get(key);
  }

  /** Gets an entry, and makes it the newest. */
  use(key: K): V | undefined {
    const value = this.entries.get(key);
    if (this.entries.delete(key)) this.entries.set(key, value!);
    return value;
  }

  set(key: K, value: V): void {
    this.delete(key);
    this.entries.set(key, value);
    this.weight += this.options.weigh?.(key, value) ?? 1;
    if (this.weight <= this.capacity) return;
    for (const [oldKey, oldValue] of this.entries) {
      this.delete(oldKey);
      this.options.evicted?.(oldKey, oldValue);
      if (this.weight <= this.capacity) return;
    }
  }

  delete(key: K): void {
    const value = this.entries.get(key);
    if (this.entries.delete(key)) this.weight -= this.options.weigh?.(key, value!) ?? 1;
  }

  keys(): MapIterator<K> {
    return this.entries.keys();
  }

  values(): MapIterator<V> {
    return this.entries.values();
  }
}
