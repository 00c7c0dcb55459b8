// What every DNS provider implements.

export interface TxtRecord {
  /** In full, in lower case, and without a last dot. */
  readonly name: string;
  readonly value: string;
  /** In seconds; 0 leaves it to the provider. */
  readonly ttl: number;
  /** Finds the zone that holds the name. Not every provider has to know. */
  zone(): Promise<string>;
}

export interface DnsProvider {
  /** Leaves the name's other values in place. */
  add(record: TxtRecord, signal: AbortSignal): Promise<void>;
  /** Removes this value and no other. It is also called after an `add` that failed, which may have taken effect. */
  remove(record: TxtRecord, signal: AbortSignal): Promise<void>;
  /** Set where a name holds one value only: what must not be used for two challenges at once. */
  slotOf?(record: TxtRecord): string;
}

/** The part of a name before its zone. */
export function relativeName(name: string, zone: string): string {
  return name === zone ? "" : name.slice(0, -zone.length - 1);
}
