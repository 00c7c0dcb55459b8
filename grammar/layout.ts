// Finds mistakes in how lines and blocks are laid out, such as a block on one line.

import type { Block, Entry, Mode, Problem, Span } from "./ast.ts";
import { skipBlanks } from "./tokens.ts";

const ONE_LINE = "a block cannot sit on one line";
const OWN_LINES = 'break the line after "{", and put "}" on a line of its own';

/** The name in `(name)`, if the entry defines a snippet. */
export function snippetName(entry: Pick<Entry, "words">): string | undefined {
  return entry.words.length === 1 ? /^\((.*)\)$/s.exec(entry.words[0]!.text)?.[1] : undefined;
}

/** Finds braces that share a line with what they must not. Caddy is lenient at the top level, so this is too. */
export function checkLayout(
  text: string,
  entries: readonly Entry[],
  top: boolean,
  mode: Mode,
  problems: Problem[],
): void {
  const report = ({ start, end }: Span, message: string, hint: string, reach: Problem["reach"] = "layout"): void => {
    problems.push({ start, end, message, hint, reach });
  };
  const adjacent = (left: Span, right: Span): boolean =>
    left.end > left.start && right.end > right.start && skipBlanks(text, left.end) === right.start;

  const checkBlock = (entry: Entry, block: Block): void => {
    const first = block.entries[0];
    const last = block.entries.at(-1);
    const crowdedOpen = first !== undefined && adjacent(block.open, first);
    const crowdedClose = last !== undefined && last.block === null && adjacent(last, block.close) &&
      (mode === "intended" || top);
    if (top && snippetName(entry) !== undefined) return;
    if (crowdedOpen && crowdedClose) report({ start: block.open.start, end: block.close.end }, ONE_LINE, OWN_LINES);
    else if (crowdedClose) report(block.close, '"}" must stand on a line of its own', "break the line before it");
    else if (crowdedOpen && !top) report(block.open, '"{" must end its line', "break the line after it");
  };

  entries.forEach((entry, index) => {
    const previous = entries[index - 1];
    if (
      mode === "intended" && !top && previous !== undefined && previous.block !== null &&
      adjacent(previous.block.close, entry)
    ) {
      report(entry.words[0] ?? entry, 'nothing may follow "}" on its line', "break the line before this");
    }
    if (entry.block === null) return;
    checkBlock(entry, entry.block);
    checkLayout(text, entry.block.entries, false, mode, problems);
  });
}

/** `handle {respond ok}` has no brace that stands alone, so it scans as three words. */
export function gluedBlock(words: Entry["words"]): Problem | null {
  const last = words.at(-1);
  if (last === undefined || !(last.raw.endsWith("}") && !last.raw.includes("{"))) return null;
  const opener = words.find((word) => !word.quoted && /^[^{}]*\{[A-Za-z][\w-]*$/.test(word.raw));
  if (opener === undefined) return null;
  return { start: opener.start, end: last.end, message: ONE_LINE, hint: OWN_LINES, reach: "local" };
}
