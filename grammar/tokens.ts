// Splits a Caddyfile into words, quoted strings, heredocs, braces and comments.

import { createToken, type IToken, type TokenType } from "chevrotain";
import type { Mode } from "./ast.ts";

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

function quotedEnd(text: string, start: number, mode: Mode): number {
  const quote = text[start];
  if (quote !== '"' && quote !== "`") return start;
  let spansLines = false;
  for (let at = start + 1; at < text.length; at++) {
    // Text that runs straight on from a quote on a later line shows that the quote opens another string.
    if (text[at] === quote) return spansLines && !endsWord(text, at + 1) ? start : at + 1;
    if (text[at] === "\\" && quote === '"') at++;
    if (text[at] === "\n") spansLines = mode === "intended";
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

function unclosedQuoteEnd(text: string, start: number, mode: Mode): number {
  if (text[start] !== '"' && text[start] !== "`") return start;
  return mode === "literal" ? text.length : lineEnd(text, start);
}

function unclosedHeredocEnd(text: string, start: number, mode: Mode): number {
  const end = text[start] === "<" ? skip(HEREDOC_OPENER, text, start) : start;
  // To Caddy, a space after the marker makes it an ordinary word.
  return end === start || (mode === "literal" && text.slice(start, end).includes(" ")) ? start : text.length;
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

/** Says where a token that starts at `start` ends, which is `start` if there is none. */
type End = (text: string, start: number, mode: Mode) => number;

/** In the order in which they are tried. `Bare` takes whatever is left, so scanning cannot fail. */
const RULES: { readonly type: TokenType; readonly end: End }[] = [];

function token(name: string, end: End, category?: TokenType): TokenType {
  const type = createToken({ name, categories: category ?? [] });
  RULES.push({ type, end });
  return type;
}

export const Word = createToken({ name: "Word" });
const Blank = token("Blank", skipBlanks);
const Continuation = token("Continuation", continuationEnd);
export const Newline = token("Newline", (text, at) => text[at] === "\n" ? skip(SPACE_RUN, text, at) : at);
export const Comment = token("Comment", (text, at) => text[at] === "#" ? lineEnd(text, at) : at);
export const Open = token("Open", (text, at) => text[at] === "{" && endsWord(text, at + 1) ? at + 1 : at);
export const Close = token("Close", (text, at) => text[at] === "}" && endsWord(text, at + 1) ? at + 1 : at);
export const Quoted = token("Quoted", quotedEnd, Word);
export const UnclosedQuote = token("UnclosedQuote", unclosedQuoteEnd, Word);
export const Heredoc = token("Heredoc", heredocEnd, Word);
export const UnclosedHeredoc = token("UnclosedHeredoc", unclosedHeredocEnd, Word);
export const Bare = token("Bare", bareEnd, Word);

export const vocabulary: TokenType[] = [Word, ...RULES.map(({ type }) => type)];

export function tokenAt(type: TokenType, image: string, start: number): IToken {
  return { image, startOffset: start, tokenType: type, tokenTypeIdx: type.tokenTypeIdx! } as IToken;
}

/**
 * Null if the text holds more than `MAX_TOKENS`. Chevrotain's Lexer has nothing to add to rules that are functions,
 * and setting up its tables would take a tenth of the program's start.
 */
export function scan(text: string, mode: Mode = "intended"): IToken[] | null {
  const tokens: IToken[] = [];
  for (let at = 0; at < text.length;) {
    for (const rule of RULES) {
      const end = rule.end(text, at, mode);
      if (end === at) continue;
      if (rule.type !== Blank && rule.type !== Continuation) tokens.push(tokenAt(rule.type, text.slice(at, end), at));
      at = end;
      break;
    }
    if (tokens.length > MAX_TOKENS) return null;
  }
  return tokens;
}
