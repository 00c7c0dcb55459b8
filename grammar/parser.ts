// Parses a Caddyfile's tokens into lines and blocks.

import { EmbeddedActionsParser, type IToken } from "chevrotain";
import type { Block, Entry, Mode, Problem, Span, Token, Tree } from "./ast.ts";
import { endsLine, pairBraces } from "./braces.ts";
import { checkLayout, gluedBlock } from "./layout.ts";
import { asCaddyReads } from "./literal.ts";
import { Close, Comment, MAX_TOKENS, Newline, Open, scan, vocabulary, Word } from "./tokens.ts";
import { readWord } from "./words.ts";

function spanOf(token: IToken): Span {
  return { start: token.startOffset, end: token.startOffset + token.image.length };
}

/**
 * ```
 * entries = { Newline | entry }
 * entry   = Comment | ( Word { Word } [ block ] | block ) [ Comment ]
 * block   = "{" [ Comment ] entries "}"
 * ```
 * Every list of tokens whose braces are paired is a sentence of it.
 */
export class CaddyfileParser extends EmbeddedActionsParser {
  problems: Problem[] = [];
  mode: Mode = "intended";

  constructor(skipValidations: boolean) {
    super(vocabulary, { maxLookahead: 1, skipValidations });
    this.performSelfAnalysis();
  }

  readonly entries: () => Entry[] = this.RULE("entries", () => {
    const entries: Entry[] = [];
    this.MANY(() =>
      this.OR([
        { ALT: () => this.CONSUME(Newline) },
        { ALT: () => entries.push(this.SUBRULE(this.remark)) },
        { ALT: () => entries.push(this.SUBRULE(this.line)) },
      ])
    );
    return entries;
  });

  private readonly remark: () => Entry = this.RULE("remark", () => {
    const token = this.CONSUME(Comment);
    return { words: [], block: null, comment: token.image, ...spanOf(token) };
  });

  private readonly line: () => Entry = this.RULE("line", () => {
    const words: Token[] = [];
    const block: Block | null = this.OR([
      {
        ALT: () => {
          this.AT_LEAST_ONE(() => words.push(this.SUBRULE(this.word)));
          return this.OPTION(() => this.SUBRULE(this.block));
        },
      },
      { ALT: () => this.SUBRULE2(this.block) },
    ]) ?? null;
    const comment = this.OPTION2(() => this.CONSUME(Comment).image) ?? null;
    return this.ACTION(() => {
      const glued = this.mode === "intended" ? gluedBlock(words) : null;
      if (glued !== null) {
        this.problems.push(glued);
        words[0] = { ...words[0]!, faulty: true };
      }
      return {
        words,
        block,
        comment,
        start: (words[0] ?? block!.open).start,
        end: (block?.close ?? words.at(-1)!).end,
      };
    });
  });

  private readonly word: () => Token = this.RULE("word", () => {
    const token = this.CONSUME(Word);
    return this.ACTION(() => {
      const next = this.LA(1);
      // Only a space after it keeps `<<` from opening a heredoc.
      const touchesLineEnd = next.tokenType === Newline && next.startOffset === spanOf(token).end;
      const mode = touchesLineEnd && token.image.startsWith("<<") ? "intended" : this.mode;
      return readWord(token, endsLine(next), mode, this.problems);
    });
  });

  private readonly block: () => Block = this.RULE("block", () => {
    const open = spanOf(this.CONSUME(Open));
    const comment = this.OPTION(() => this.CONSUME(Comment).image) ?? null;
    const entries = this.SUBRULE(this.entries);
    return { open, comment, entries, close: spanOf(this.CONSUME(Close)) };
  });
}

const parser = new CaddyfileParser(true);

/** Gives a tree for any text. Line ends must be line feeds. */
export function parse(text: string, mode: Mode = "intended"): Tree {
  const scanned = scan(text, mode);
  if (scanned === null) {
    const message = `the file has more words and lines than the limit of ${MAX_TOKENS.toLocaleString("en")}`;
    return { entries: [], problems: [{ start: 0, end: 0, message, reach: "structure" }] };
  }
  const braces: Problem[] = [];
  const tokens = pairBraces(text, scanned, mode, braces);
  if (tokens === null) return { entries: [], problems: braces.slice(-1) };

  const problems: Problem[] = parser.problems = [];
  parser.mode = mode;
  parser.input = tokens;
  const entries = parser.entries();
  parser.input = [];
  // A quote or heredoc that is left open may have swallowed braces.
  const swallowed = problems.some((problem) => problem.reach === "structure");
  checkLayout(text, entries, true, mode, problems);
  return {
    entries: mode === "literal" ? asCaddyReads(text, entries, true) : entries,
    problems: problems.concat(swallowed ? [] : braces).sort((a, b) => a.start - b.start),
  };
}
