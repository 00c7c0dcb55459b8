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
