import { createToken, type IToken, Lexer, type TokenType } from "chevrotain";

/** Bounds the memory that one file's tree can take. */
export const MAX_TOKENS = 2_000_000;

/** Unicode's white space but for the line feed, as the inside of a character class. */
const BLANKS = "\\t\\v\\f\\r \\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000\\ufeff";
const BLANK_RUN = new RegExp(`[${BLANKS}]*`, "y");
const SPACE_RUN = new RegExp(`[\\n${BLANKS}]*`, "y");
const PLAIN_RUN = new RegExp(`[^\\n${BLANKS}\\\\{]*`, "y");
const HEREDOC_OPENER = new RegExp(`<<([\\w-]+)[${BLANKS}]*\\n`, "y");
const VARIABLE = /\{\$\w{1,256}:[^{}]{0,4096}\}/y;

function skip(run: RegExp, text: string, at: number): number {
  run.lastIndex = at;
  return run.test(text) ? run.lastIndex : at;
}

export function skipBlanks(text: string, at: number): number {
  return skip(BLANK_RUN, text, at);
}

export function lineEnd(text: string, at: number): number {
  const end = text.indexOf("\n", at);
  return end < 0 ? text.length : end;
}

function endsWord(text: string, at: number): boolean {
  return isSpace(text, at) || continuationEnd(text, at) > at;
}

function isSpace(text: string, at: number): boolean {
  return at >= text.length || text[at] === "\n" || skipBlanks(text, at) > at;
}

/** A backslash at the end of a line, with any continued lines that were commented out. */
function continuationEnd(text: string, start: number): number {
  if (text[start] !== "\\") return start;
  const next = skipBlanks(text, start + 1);
  const commented = next > start + 1 && text[next] === "#";
  if (next < text.length && text[next] !== "\n" && !commented) return start;
  let end = lineEnd(text, next) + 1;
  while (text[skipBlanks(text, end)] === "#" && text.slice(end, lineEnd(text, end)).trimEnd().endsWith("\\")) {
    end = lineEnd(text, end) + 1;
  }
  return Math.min(end, text.length);
}

function quotedEnd(text: string, start: number): number {
  const quote = text[start];
  if (quote !== '"' && quote !== "`") return start;
  let spansLines = false;
  for (let at = start + 1; at < text.length; at++) {
    // Text that runs straight on from a quote on a later line shows that the quote opens another string.
    if (text[at] === quote) return spansLines && !endsWord(text, at + 1) ? start : at + 1;
    if (text[at] === "\\" && quote === '"') at++;
    if (text[at] === "\n") spansLines = true;
  }
  return start;
}

function heredocEnd(text: string, start: number): number {
  HEREDOC_OPENER.lastIndex = start;
  const marker = text[start] === "<" ? HEREDOC_OPENER.exec(text)?.[1] : undefined;
  if (marker === undefined) return start;
  for (let at = HEREDOC_OPENER.lastIndex; at < text.length; at = lineEnd(text, at) + 1) {
    at = skipBlanks(text, at);
    const end = at + marker.length;
    if (text.startsWith(marker, at) && endsWord(text, end)) return end;
  }
  return start;
}

function bareEnd(text: string, start: number): number {
  for (let at = start;;) {
    at = skip(PLAIN_RUN, text, at);
    // The formatter sees `{$NAME:a default}` before it is filled in, and must not respace it.
    if (text[at] === "{") at = Math.max(at + 1, skip(VARIABLE, text, at));
    else if (text[at] !== "\\" || continuationEnd(text, at) > at) return at;
    else at += isSpace(text, at + 1) ? 1 : 2;
  }
}

class TooManyTokens extends Error {}

/** `end` says where a token that starts at `start` ends, which is `start` if there is none. */
function token(name: string, end: (text: string, start: number) => number, role?: TokenType | "skip"): TokenType {
  return createToken({
    name,
    line_breaks: true,
    pattern: (text: string, start: number, tokens: IToken[]): [string] | null => {
      if (tokens.length > MAX_TOKENS) throw new TooManyTokens();
      const at = end(text, start);
      return at > start ? [text.slice(start, at)] : null;
    },
    ...(role === "skip" ? { group: Lexer.SKIPPED } : { categories: role ?? [] }),
  });
}

export const Word = createToken({ name: "Word", pattern: Lexer.NA });
const Blank = token("Blank", skipBlanks, "skip");
const Continuation = token("Continuation", continuationEnd, "skip");
export const Newline = token("Newline", (text, at) => text[at] === "\n" ? skip(SPACE_RUN, text, at) : at);
export const Comment = token("Comment", (text, at) => text[at] === "#" ? lineEnd(text, at) : at);
export const Open = token("Open", (text, at) => text[at] === "{" && endsWord(text, at + 1) ? at + 1 : at);
export const Close = token("Close", (text, at) => text[at] === "}" && endsWord(text, at + 1) ? at + 1 : at);
export const Quoted = token("Quoted", quotedEnd, Word);
export const UnclosedQuote = token(
  "UnclosedQuote",
  (text, at) => text[at] === '"' || text[at] === "`" ? lineEnd(text, at) : at,
  Word,
);
export const Heredoc = token("Heredoc", heredocEnd, Word);
export const UnclosedHeredoc = token(
  "UnclosedHeredoc",
  (text, at) => text[at] === "<" && skip(HEREDOC_OPENER, text, at) > at ? text.length : at,
  Word,
);
export const Bare = token("Bare", bareEnd, Word);

/** In the order in which they are tried. `Bare` takes whatever is left, so scanning cannot fail. */
export const vocabulary: TokenType[] = [
  Word,
  Blank,
  Newline,
  Continuation,
  Comment,
  Open,
  Close,
  Quoted,
  UnclosedQuote,
  Heredoc,
  UnclosedHeredoc,
  Bare,
];

const lexer = new Lexer(vocabulary, { positionTracking: "onlyOffset", safeMode: true });

/** Null if the text holds more than `MAX_TOKENS`. */
export function scan(text: string): IToken[] | null {
  try {
    return lexer.tokenize(text).tokens;
  } catch (error) {
    if (error instanceof TooManyTokens) return null;
    throw error;
  }
}
