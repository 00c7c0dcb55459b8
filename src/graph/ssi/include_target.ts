// Resolves the reference of an include to a target.

import { cleanPath } from "../../uri/clean.ts";
import { escapePathText, escapeQueryText } from "../../uri/escape.ts";
import { splitTarget, type Target } from "../../uri/target.ts";

const SCHEME = /^[a-z][a-z0-9+.-]*:/i;
const ENDS_IN_DOT_SEGMENT = /\/(?:\.|%2e){1,2}$/i;

/** RFC 3986 5.2.4, where a last dot segment leaves a slash behind. */
function withoutDotSegments(path: string): string {
  return cleanPath(ENDS_IN_DOT_SEGMENT.test(path) ? `${path}/` : path, false);
}

/**
 * The target of an include's reference. A relative one is resolved against the page's, as a browser would. Escapes are
 * kept, and only what no target may hold is escaped. Null if it is empty, or a URL.
 */
export function includeTarget(reference: string, page: Target): Target | null {
  const wanted = reference.split("#", 1)[0]!;
  if (wanted === "" || SCHEME.test(wanted)) return null;
  const written = splitTarget(wanted);
  const path = escapePathText(written.path);
  const query = written.query === null ? null : escapeQueryText(written.query);
  if (path.startsWith("/")) return { path, query };
  const base = withoutDotSegments(page.path.startsWith("/") ? page.path : "/");
  return { path: path === "" ? base : withoutDotSegments(base.slice(0, base.lastIndexOf("/") + 1) + path), query };
}
