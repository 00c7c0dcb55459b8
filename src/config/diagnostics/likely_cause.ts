// Recognises common typos in a line, and gives the hint or the corrected line.

import { INVISIBLE } from "../../../grammar/words.ts";
import type { Diagnostic, Line, Word } from "../document.ts";

/**
 * For a directive's line that was refused: a typo that explains it better than the directive's own syntax does.
 * Each of these can also be meant, so none is looked for in a line that loads.
 */
export function likelyCause({ args, block }: Line, takesMatcher: boolean): string | undefined {
  const bare = args.map((word) => word.quoted ? "" : word.text);
  if (bare.at(-1)?.endsWith(";")) return `this line ends in ";", as a line does in nginx; a Caddyfile's lines do not`;
  const opener = bare.findIndex((text) => /^'[^']*$/.test(text));
  if (opener >= 0 && bare.slice(opener + 1).some((text) => text.endsWith("'"))) {
    return 'single quotes do not quote: use "…" or `…`';
  }
  if (!takesMatcher) return undefined;
  const [first = "", second = ""] = bare;
  if (/^\*[./]/.test(first) || (block !== null && bare.length > 1 && bare.every((text) => text.startsWith("/")))) {
    const paths = second.startsWith("/") && first.startsWith("/") ? bare.join(" ") : first;
    return `this needs a named matcher: define "@name path ${paths}", and write @name here`;
  }
  if (/^[\w-]+\/([\w/.-]*\*)?$/.test(first)) return `a path matcher starts with a slash: write /${first}`;
  return undefined;
}

/** Longer lines are not repeated in a hint. */
const MAX_LENGTH = 200;

/** What a terminal leaves in text that was copied from it. */
const COLOUR_CODE = /\p{Cc}\[[\d;]*m/gu;

/** The line as it was probably meant; undefined if nothing in it is known to be a typo. */
export function mendedLine(line: string): string | undefined {
  const written = line.trim();
  if (written.length > MAX_LENGTH) return undefined;
  const mended = [...written.replace(COLOUR_CODE, "")].filter((character) =>
    character === "\t" || !INVISIBLE.test(character)
  ).join("")
    .replace(/(?<=^|\s)[“”„‘‚](.*?)[“”’‘"](?=\s|$)/g, '"$1"')
    .replace(/(?<=^|\s)(?:[^\s"\\]+\\ )+[^\s"\\]+/g, (words) => `"${words.replaceAll("\\ ", " ")}"`);
  return mended === written ? undefined : mended;
}

/** Their arguments are paths, addresses and keywords. A field's value, by contrast, often does end in ";". */
const NEVER_WITH_SEMICOLON = new Set(
  [
    "root",
    "index",
    "try_files",
    "file_server",
    "reverse_proxy",
    "php_fastcgi",
    "encode",
    "tls",
    "bind",
    "ssi",
    "import",
  ],
);

/** `root /srv;` loads, and serves a folder named "srv;". */
export function straySemicolon(words: readonly Word[]): Diagnostic | null {
  const last = words.at(-1);
  if (last === undefined || !last.raw.endsWith(";") || !NEVER_WITH_SEMICOLON.has(words[0]!.text)) return null;
  const message = 'this line ends in ";", as a line does in nginx';
  const mended = words.map((word) => word.raw).join(" ").replace(/\s*;+$/, "");
  const hint = `the ";" counts as text: write ${mended}`;
  return { severity: "error", message, place: last.place, hint };
}
