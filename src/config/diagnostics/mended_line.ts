// Rewrites a line that has curly quotes, invisible characters or escaped spaces, for the hint of a warning.

import { INVISIBLE } from "../../../grammar/words.ts";

/** Longer lines are not repeated in a hint. */
const MAX_LENGTH = 200;

/** What a terminal leaves in text that was copied from it. */
const COLOUR_CODE = /\p{Cc}\[[\d;]*m/gu;

/** The line as it was probably meant; undefined if nothing in it is known to be a slip. */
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
