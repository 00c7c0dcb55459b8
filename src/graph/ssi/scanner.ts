// Finds the include commands in a page as it streams.

/** A stretch of the page, or the reference of an include. Both are byte strings. */
export type Piece = { readonly text: string } | { readonly include: string };

const OPEN = "<!--#";
const CLOSE = "-->";
/** A longer command is text. This bounds what is held back while its end is awaited. */
const LONGEST_COMMAND = 8192;

/** No command holds the start of another, so no byte is looked at more than twice. */
const COMMAND = new RegExp(`${OPEN}((?:(?!${OPEN}|${CLOSE})[^]){0,${LONGEST_COMMAND}})${CLOSE}`, "g");
const INCLUDE = /^[\t\n\r ]*include[\t\n\r ]+virtual[\t\n\r ]*=[\t\n\r ]*(?:"([^"]*)"|'([^']*)')[\t\n\r ]*$/;

/** Where the part of `text` begins that later bytes could make a command of. */
function undecidedFrom(text: string): number {
  const open = text.lastIndexOf(OPEN);
  if (open >= 0 && text.length - open < OPEN.length + LONGEST_COMMAND + CLOSE.length) return open;
  let start = Math.max(0, text.length - OPEN.length + 1);
  while (!OPEN.startsWith(text.slice(start))) start++;
  return start;
}

/** Finds the includes in a page that comes in chunks. Every other SSI command stays the comment that it is. */
export class Scanner {
  private undecided = "";

  scan(chunk: string): Piece[] {
    const text = this.undecided + chunk;
    const pieces: Piece[] = [];
    let [given, scanned] = [0, 0];
    const giveText = (end: number): void => {
      if (end > given) pieces.push({ text: text.slice(given, end) });
    };
    for (const command of text.matchAll(COMMAND)) {
      scanned = command.index + command[0].length;
      const include = INCLUDE.exec(command[1]!);
      if (include === null) continue;
      giveText(command.index);
      pieces.push({ include: include[1] ?? include[2]! });
      given = scanned;
    }
    const decided = scanned + undecidedFrom(text.slice(scanned));
    giveText(decided);
    this.undecided = text.slice(decided);
    return pieces;
  }

  /** What was held back, once the page has ended. */
  finish(): Piece[] {
    return this.undecided === "" ? [] : [{ text: this.undecided }];
  }
}
