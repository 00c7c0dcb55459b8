// The request's side of `rewrite_links`: what the app must not learn of its prefix, and the page script's own URL.

import type { Fields } from "../../http/fields.ts";
import { formatTarget, rooted, splitTarget, type Target } from "../../uri/target.ts";
import { type Mounting, ownerOf } from "../mounting.ts";

export type LinkMode = "links" | "scripts";

/** The last pair of a query, which asks for a resource as the app sent it: `integrity` holds a hash of those bytes. */
export const KEEP_MARK = "fairway-keep";
/** Below the prefix. The query makes each version, and so each hash, another URL. */
export const SCRIPT_PATH = "/.fairway/links.js";
const READABLE_CODING = /^\s*(?:gzip|deflate|br|zstd|identity)\s*(?:;|$)/i;

/** The target without `KEEP_MARK`, or the same object if it has none. */
export function withoutKeepMark(target: Target): Target {
  const { path, query } = target;
  if (query === KEEP_MARK) return { path, query: null };
  return query?.endsWith(`&${KEEP_MARK}`) ? { path, query: query.slice(0, -KEEP_MARK.length - 1) } : target;
}

/** A Referer on this site, in two parts. Null for any other. */
export function splitReferer(referer: string | undefined, host: string): { origin: string; rest: string } | null {
  const [, origin, authority, rest] = /^(https?:\/\/([^/?#]*))(\/.*)$/is.exec(referer ?? "") ?? [];
  return origin !== undefined && ownerOf(authority!, { site: host, own: [] }) ? { origin, rest: rest! } : null;
}

export function isUnder(target: string, prefix: string): boolean {
  return target.startsWith(prefix) && "/?".includes(target[prefix.length] ?? "/");
}

/** Changes the headers for an upstream, whose base path is `root`. */
export function hidePrefix(fields: Fields, { prefix }: Mounting, root: string, host: string): void {
  const referer = splitReferer(fields.get("referer"), host);
  const spelled = [prefix, escapePrefix(prefix)].find((one) => referer !== null && isUnder(referer.rest, one));
  if (referer !== null && spelled !== undefined) {
    const target = withoutKeepMark(splitTarget(rooted(referer.rest.slice(spelled.length))));
    fields.set("Referer", referer.origin + root + formatTarget(target));
  }
  if (!fields.has("accept-encoding")) return;
  const codings = fields.all("accept-encoding").join().split(",").filter((coding) => READABLE_CODING.test(coding));
  fields.set("Accept-Encoding", codings.join().trim() || "identity");
}

/** The prefix, with an escape for each character that could end a URL in HTML, CSS or a script. */
export function escapePrefix(prefix: string): string {
  return prefix.replace(/[&'(),;*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}
