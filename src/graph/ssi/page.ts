// The limits and counts that a page shares with the pages that it includes.

import { isConnectionField } from "../../http/field_rules.ts";
import type { Fields } from "../../http/fields.ts";
import type { Log } from "../../runtime/log.ts";
import type { Target } from "../../uri/target.ts";
import type { Exchange } from "../exchange.ts";
import { subrequest } from "../subrequest.ts";

export interface IncludeLimits {
  readonly maxDepth: number;
  readonly maxIncludes: number;
  /** In bytes: of each include, and of the text that waits behind one. */
  readonly buffer: number;
  /** In milliseconds. */
  readonly timeout: number;
}

/** What all the includes of one client's request share, however deep they lie. */
export interface IncludeCounts {
  met: number;
  /** Asked for, and not yet written out. */
  open: number;
}

/** Where a page stands among the pages that include it. */
export interface Nesting {
  readonly depth: number;
  readonly counts: IncludeCounts;
}

/** A reply that is being expanded. */
export interface Page extends Nesting {
  readonly exchange: Exchange;
  readonly limits: IncludeLimits;
  readonly log: Log;
}

const nestings = new WeakMap<Exchange, Nesting>();

export function nestingOf(exchange: Exchange): Nesting {
  return nestings.get(exchange) ?? { depth: 0, counts: { met: 0, open: 0 } };
}

/** What speaks of the page, the request's body or the connection, and would be wrong for another resource. */
function isAboutThePage(key: string): boolean {
  return /^(?:content-|if-|(?:range|expect|te|trailer|upgrade)$)/.test(key) || isConnectionField(key);
}

/**
 * A subrequest for all of a resource, uncompressed. It has the client's own fields: those that the page's route added
 * could open a guard that is shut to the client.
 */
export function wholeRequest(parent: Exchange, target: Target, nesting: Nesting): Exchange {
  const fields = parent.original.fields.clone();
  const hopByHop = fields.all("connection").join().toLowerCase().split(",").map((name) => name.trim());
  fields.deleteWhere((key) => isAboutThePage(key) || hopByHop.includes(key));
  fields.set("Accept-Encoding", "identity");
  const child = subrequest(parent, target, fields);
  nestings.set(child, nesting);
  return child;
}

/** Takes out the headers that describe a page as it was before it was expanded. */
export function dropSourceFields(fields: Fields): void {
  fields.deleteWhere((key) =>
    /^(?:content-length|etag|last-modified|accept-ranges|content-md5|(?:content-|repr-)?digest|trailer)$/.test(key)
  );
}
