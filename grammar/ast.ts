// The syntax tree of a Caddyfile, and the problems that parsing can report.

/** Offsets into the parsed text; `end` is one past the last character. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Token extends Span {
  /** Without quotes, escapes or a heredoc's markers and indentation. */
  readonly text: string;
  readonly raw: string;
  readonly quoted: boolean;
  /** A problem was reported for it, so `text` is not what its author meant. */
  readonly faulty: boolean;
}

export interface Block {
  readonly open: Span;
  /** The comment after the `{`. */
  readonly comment: string | null;
  readonly entries: readonly Entry[];
  /** Empty where the `}` is missing. */
  readonly close: Span;
}

/** One logical line. A comment on its own has no words; neither has the block of global options. */
export interface Entry extends Span {
  readonly words: readonly Token[];
  readonly block: Block | null;
  /** The comment that ends the line, which is after the `}` if there is a block. */
  readonly comment: string | null;
}

export interface Problem extends Span {
  readonly message: string;
  readonly hint?: string;
  /**
   * `word`: one word is odd, and the formatter keeps it. `layout`: the meaning is plain, and the formatter mends it.
   * `local`: the rest of the tree is sound. `structure`: the shape of the tree is a guess.
   */
  readonly reach: "word" | "layout" | "local" | "structure";
}

/**
 * `intended` guesses what a misplaced quote or brace was meant to do, and reports it. `literal` takes the text as Caddy
 * does, and reports only what Caddy refuses.
 */
export type Mode = "intended" | "literal";

export interface Tree {
  readonly entries: readonly Entry[];
  readonly problems: readonly Problem[];
}
