// Maps a URL that an app wrote to the one that a browser must use, by an edit at its start.

import { type Names, ownerOf } from "../mounting.ts";
import { escapePrefix } from "./requests.ts";

/** Replaces the text from `start` to `end`. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Null for a URL that stays as it is. It looks at no more than the first `URL_WINDOW` characters. */
export type UrlMapper = (url: string) => Edit | null;

export const URL_WINDOW = 2048;

/** How HTML, CSS and JSON may spell a slash or a colon. */
const ESCAPE = /&#x0*(?:2f|3a);|&#0*(?:47|58);|&sol;|&colon;|\\[/:]/gi;
const PLAIN_FROM_ROOT = /^\/\w/;
const URL_START = /^([ \t\n\r\f]*)((?:(?:https?|wss?):)?\/\/([^/?#\\ \t\n\r\f]*))?/i;

/** `root` is the upstream's base path, and `prefix` is where clients see it. Neither ends in a slash. */
export function createUrlMapper(root: string, prefix: string, names: Names): UrlMapper {
  const text = escapePrefix(prefix);

  const atStart = { start: 0, end: 0, text };

  function mapPlain(url: string): Edit | null {
    const [before, blanks, origin, authority] = URL_START.exec(url)!;
    const owner = origin === undefined ? "site" : ownerOf(authority!, names);
    const path = url.slice(before.length);
    if (owner === null || !path.startsWith(root)) return null;
    const next = path[root.length] ?? "";
    // A browser reads "/\" as "//". Without an origin or a base path, only a slash makes it a path from the root.
    const inside = origin === undefined && root === "" ? /^\/(?![\t\n\r]*[/\\])/.test(path) : "/?# ".includes(next);
    if (!inside) return null;
    return { start: owner === "site" ? before.length : blanks!.length, end: before.length + root.length, text };
  }

  return (whole) => {
    if (root === "" && PLAIN_FROM_ROOT.test(whole)) return atStart;
    // Most links are relative, or point at a fragment.
    if (!/^[ \t\n\r\f]*(?:[/\\&]|https?[:&\\]|wss?[:&\\])/i.test(whole)) return null;
    const url = whole.slice(0, URL_WINDOW);
    if (url.search(ESCAPE) < 0) return mapPlain(url);
    const edit = mapPlain(url.replace(ESCAPE, (escape) => /3a|58|:|colon/i.test(escape) ? ":" : "/"));
    return edit && { ...edit, start: spelledOffset(url, edit.start), end: spelledOffset(url, edit.end) };
  };
}

/** Where in the URL as it is spelled the character of this index stands, if each escape counts as one. */
function spelledOffset(url: string, index: number): number {
  for (const escape of url.matchAll(ESCAPE)) if (escape.index < index) index += escape[0].length - 1;
  return index;
}

export function applyMapper(url: string, map: UrlMapper): string {
  const edit = map(url);
  return edit === null ? url : url.slice(0, edit.start) + edit.text + url.slice(edit.end);
}
