// A request target, and the check that it can be sent on.

/** A request target as on the wire, one character a byte. `query` is null when there is no "?". */
export interface Target {
  readonly path: string;
  readonly query: string | null;
}

/** Splits at the first "?", and checks nothing. */
export function splitTarget(text: string): Target {
  const mark = text.indexOf("?");
  return mark < 0 ? { path: text, query: null } : { path: text.slice(0, mark), query: text.slice(mark + 1) };
}

export function formatTarget(target: Target): string {
  return target.query === null ? target.path : `${target.path}?${target.query}`;
}

const ILLEGAL_IN_PATH = /[^\x21\x22\x24-\x3e\x40-\x7e\x80-\xff]|%(?![0-9A-Fa-f]{2})/;
const ILLEGAL_IN_QUERY = /[^\x21\x22\x24-\x7e\x80-\xff]/;

/**
 * Whether this is an origin-form target that can be sent on. It admits what browsers send unescaped, such as "|" and
 * bytes above 127, and a stray "%" in the query; it refuses spaces, controls, "#" and a broken escape in the path.
 */
export function isValidTarget({ path, query }: Target): boolean {
  return path.startsWith("/") && !ILLEGAL_IN_PATH.test(path) && (query === null || !ILLEGAL_IN_QUERY.test(query));
}

/** The path with a slash in front, if it has none. */
export function rooted(path: string): string {
  return path.startsWith("/") ? path : `/${path}`;
}

/** The same query under another path. */
export function withPath(target: Target, path: string): Target {
  return path === target.path ? target : { path, query: target.query };
}
