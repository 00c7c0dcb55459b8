// Gives a compressed response an ETag of its own.
// A strong ETag names exact bytes (RFC 9110 8.8.3), so a compressed reply needs one of its own: "abc" becomes
// "abc-gzip". Whoever made the tag must get it back as it was.

import type { Fields } from "../http/fields.ts";
import type { Coding } from "./codings.ts";

export function markTag(reply: Fields, coding: Coding): void {
  const etag = reply.get("etag");
  if (etag?.startsWith('"') && etag.endsWith('"')) reply.set("Etag", `${etag.slice(0, -1)}-${coding}"`);
}

/** Takes the mark off the tags in a request's preconditions, and tells whether there was one. If-Range keeps it. */
export function unmarkTags(request: Fields, mark: string): boolean {
  let marked = false;
  for (let index = 0; index < request.size; index++) {
    const key = request.keyAt(index);
    if (key !== "if-none-match" && key !== "if-match") continue;
    const tags = request.valueAt(index).replaceAll(`-${mark}"`, '"');
    marked ||= tags !== request.valueAt(index);
    request.setValueAt(index, tags);
  }
  return marked;
}
