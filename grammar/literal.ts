// Gives misplaced braces and backslashes the meaning that Caddy gives them.

import type { Block, Entry, Span, Token } from "./ast.ts";
import { snippetName } from "./layout.ts";
import { skipBlanks } from "./tokens.ts";

/**
 * To Caddy, a "}" after a directive's words is one more argument, and what follows a "}" on its line is still inside
 * the block. Neither holds for the braces of a site or a snippet, which are at the `top`.
 */
export function asCaddyReads(text: string, entries: readonly Entry[], top: boolean): Entry[] {
  const adjacent = (left: Span, right: Span): boolean =>
    left.end > left.start && right.end > right.start && skipBlanks(text, left.end) === right.start;

  const readBlock = (entry: Entry, block: Block): Block => {
    const inner = asCaddyReads(text, block.entries, false);
    const last = inner.at(-1);
    const isSite = top && !entry.words[0]?.text.startsWith("&(");
    if (isSite || last === undefined || last.block !== null || !adjacent(last, block.close)) {
      return { ...block, entries: inner };
    }
    const brace: Token = { ...block.close, text: "}", raw: "}", quoted: false, faulty: false };
    return { ...block, entries: inner.with(-1, { ...last, words: [...last.words, brace], end: brace.end }) };
  };

  const result: Entry[] = [];
  let open: Entry[] | null = null;
  entries.forEach((written, index) => {
    const block = written.block && readBlock(written, written.block);
    const entry = { ...written, words: withoutLoneBackslashes(written.words), block };
    const close = entries[index - 1]?.block?.close;
    if (open !== null && close !== undefined && adjacent(close, entry)) return void open.push(entry);
    open = block === null || top || snippetName(entry) !== undefined ? null : [...block.entries];
    result.push(open === null ? entry : { ...entry, block: { ...block!, entries: open } });
  });
  return result;
}

/** A backslash that stands alone becomes the start of the next bare word. */
function withoutLoneBackslashes(words: readonly Token[]): Token[] {
  return words.flatMap((word, index) => {
    if (word.raw === "\\") return [];
    return words[index - 1]?.raw === "\\" && !word.quoted ? { ...word, text: `\\${word.text}` } : word;
  });
}
