// Finds the site for a request's host.

import type { Test } from "./directive.ts";
import type { Exchange } from "./exchange.ts";

/** The name in a Host field: in lower case, without port and brackets. */
export function hostName(host: string): string {
  const bracketed = host.startsWith("[");
  const end = host.indexOf(bracketed ? "]" : ":");
  return (end < 0 ? host : host.slice(bracketed ? 1 : 0, end)).toLowerCase();
}

export interface SiteEntry<T> {
  /** As in `ServedHost`. */
  readonly host: string;
  /** For an address with a path. */
  readonly path: { readonly length: number; readonly test: Test } | null;
  readonly value: T;
}

/** Finds the most specific address for a request: an exact host, then the wildcard with the fewest stars, then any. */
export class SiteTable<T> {
  private readonly entries = new Map<string, SiteEntry<T>[]>();
  /** Each pattern of stars that some address has, as one flag a label. */
  private readonly masks: readonly (readonly boolean[])[];
  private readonly hasHosts: boolean;
  private readonly anyHost: readonly SiteEntry<T>[] | undefined;

  constructor(entries: readonly SiteEntry<T>[]) {
    const masks = new Map<string, boolean[]>();
    for (const entry of entries.toSorted((a, b) => (b.path?.length ?? 0) - (a.path?.length ?? 0))) {
      if (!this.entries.get(entry.host)?.push(entry)) this.entries.set(entry.host, [entry]);
      const mask = entry.host.split(".").map((label) => label === "*");
      if (mask.includes(true)) masks.set(mask.join(), mask);
    }
    const stars = (mask: readonly boolean[]): number => mask.filter(Boolean).length;
    this.masks = [...masks.values()].sort((a, b) => stars(a) - stars(b) || a.indexOf(true) - b.indexOf(true));
    this.hasHosts = entries.some((entry) => entry.host !== "");
    this.anyHost = this.entries.get("");
  }

  find(exchange: Exchange): T | undefined {
    return this.hasHosts ? this.search(hostName(exchange.host), exchange) : firstFitting(this.anyHost, exchange);
  }

  /** By a name alone, as for SNI: the paths of addresses are not tested. */
  findName(name: string): T | undefined {
    return this.search(name, null);
  }

  private search(name: string, exchange: Exchange | null): T | undefined {
    return firstFitting(this.entries.get(name), exchange) ?? this.searchWildcards(name, exchange) ??
      firstFitting(this.anyHost, exchange);
  }

  private searchWildcards(name: string, exchange: Exchange | null): T | undefined {
    if (this.masks.length === 0) return undefined;
    const labels = name.split(".");
    for (const mask of this.masks) {
      if (mask.length !== labels.length) continue;
      const pattern = labels.map((label, at) => mask[at] ? "*" : label).join(".");
      const found = firstFitting(this.entries.get(pattern), exchange);
      if (found !== undefined) return found;
    }
    return undefined;
  }
}

function firstFitting<T>(entries: readonly SiteEntry<T>[] | undefined, exchange: Exchange | null): T | undefined {
  if (entries === undefined) return undefined;
  for (const { path, value } of entries) {
    if (path === null || exchange === null || path.test(exchange) === true) return value;
  }
  return undefined;
}
