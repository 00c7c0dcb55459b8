// Prints a Caddyfile in the standard layout, without changing its meaning.

import type { Block, Entry, Problem } from "./ast.ts";
import { parse } from "./parser.ts";

export type Formatted = { readonly text: string } | { readonly problems: readonly Problem[] };

/**
 * Lays a Caddyfile out as `caddy fmt` does, oddities included, so that the two do not undo each other's work.
 * Misplaced braces are mended; any other problem leaves the meaning in doubt, and is given back instead.
 */
export function format(text: string): Formatted {
  const { entries, problems: all } = parse(text);
  const problems = all.filter(affectsLayout);
  const grave = problems.filter((problem) => problem.reach !== "layout");
  if (grave.length > 0) return { problems: grave };
  const rows: string[] = [];
  write(text, entries, 0, rows);
  const result = rows.join("\n") + "\n";
  // To part a brace from a word is a guess, which is good only if it leaves nothing more to mend.
  return problems.length > 0 && parse(result).problems.some(affectsLayout) ? { problems } : { text: result };
}

function affectsLayout({ reach }: Problem): boolean {
  return reach !== "word";
}

function write(text: string, entries: readonly Entry[], depth: number, rows: string[]): void {
  const indent = "\t".repeat(Math.min(depth, 10));
  entries.forEach((entry, index) => {
    const previous = entries[index - 1];
    const head = words(text, entry);
    if (previous !== undefined && opensBlockOf(previous, entry)) rows.push(`${rows.pop()} {`);
    else {
      if (previous !== undefined) rows.push(...Array<string>(blankLines(text, previous, entry, depth)).fill(""));
      rows.push(indent + (entry.block === null ? head : head === "" ? "{" : `${head} {`));
    }
    if (entry.block !== null) {
      write(text, contentOf(entry.block), depth + 1, rows);
      rows.push(`${indent}}`);
    }
    const comment = entry.comment?.trimEnd();
    if (comment === undefined) return;
    if (entry.block !== null && depth === 0) rows.push("", comment);
    else rows.push(rows.pop() + (entry.block !== null ? indent : head === "" ? "" : " ") + comment);
  });
}

/** The comment after a `{` moves to a line of its own. */
function contentOf({ open, comment, entries }: Block): readonly Entry[] {
  return comment === null ? entries : [{ ...open, words: [], block: null, comment }, ...entries];
}

function isNameless({ words, block }: Entry): boolean {
  return words.length === 0 && block !== null;
}

/** Whether a `{` that starts a line belongs at the end of the line above. */
function opensBlockOf(previous: Entry, entry: Entry): boolean {
  if (!isNameless(entry) || previous.block !== null || previous.comment !== null) return false;
  // After these it may open the global options: a variable can hold anything, or nothing.
  const first = previous.words[0]!;
  return first.text !== "import" && !first.raw.startsWith("{$");
}

function blankLines(text: string, previous: Entry, entry: Entry, depth: number): number {
  const afterSite = depth === 0 && previous.block !== null && previous.comment === null;
  if (isNameless(entry)) return afterSite ? 1 : 0;
  const breaks = text.slice(previous.end, entry.start).split("\n", 4).length - 1;
  if (breaks === 0) return afterSite ? 1 : 0;
  return Math.min(breaks - 1, previous.comment === null ? 1 : 2);
}

/** The words with one space between them, but for the line breaks that backslashes continue. */
function words(text: string, { words }: Entry): string {
  return words.map((word, index) => {
    if (index === 0) return word.raw;
    const gap = text.slice(words[index - 1]!.end, word.start);
    if (!gap.includes("\n")) return ` ${word.raw}`;
    return gap.split("\n").map((part) => (/^\s/.test(part) ? " " : "") + part.trim()).join("\n") + word.raw;
  }).join("");
}
