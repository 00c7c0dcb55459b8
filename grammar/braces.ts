// Pairs opening and closing braces, and finds the likely place of one that is missing.

import { EOF, type IToken } from "chevrotain";
import type { Mode, Problem } from "./ast.ts";
import { Bare, Close, Comment, Newline, Open, tokenAt } from "./tokens.ts";

export const MAX_DEPTH = 100;

interface Opened {
  readonly token: IToken;
  /** The first word of its line, and that line's indentation. */
  readonly name: string;
  readonly indent: number;
  /** Whether its content is indented, so that indentation can tell where it was meant to end. */
  indented: boolean | null;
}

function problem(token: IToken, message: string, hint: string | undefined, reach: Problem["reach"]): Problem {
  return { start: token.startOffset, end: token.startOffset + token.image.length, message, hint, reach };
}

export function endsLine(next: IToken | undefined): boolean {
  return next === undefined || [Newline, Comment, Close, EOF].includes(next.tokenType);
}

function surplusOfOpens(tokens: readonly IToken[]): number {
  let surplus = 0;
  for (const { tokenType } of tokens) surplus += tokenType === Open ? 1 : tokenType === Close ? -1 : 0;
  return surplus;
}

/** `host{` and `word}` are legal words. They are taken for typos only where the braces or the indentation say so. */
function unglue(tokens: IToken[], problems: Problem[]): IToken[] {
  let surplus = surplusOfOpens(tokens);
  let indent = 0;
  return tokens.flatMap((token, index) => {
    const { image, startOffset } = token;
    if (token.tokenType === Newline) indent = indentAfter(token);
    if (token.tokenType !== Bare || !(image.endsWith("{") || image.endsWith("}"))) return token;
    const next = tokens[index + 1];
    const last = endsLine(next);
    const deeper = next?.tokenType === Newline && indentAfter(next) > indent;
    const opens = (surplus < 0 || deeper) && image.endsWith("{") && !image.endsWith("\\{");
    const closes = surplus > 0 && last && endsInLoneClose(image);
    if (!opens && !closes) return token;
    surplus += opens ? 1 : -1;
    const word = image.slice(0, -1);
    const brace = tokenAt(opens ? Open : Close, image.slice(-1), startOffset + word.length);
    if (opens) problems.push(problem(brace, 'a space is missing before "{"', `write "${word} {"`, "layout"));
    if (word === "}" && closes) return [tokenAt(Close, word, startOffset), brace];
    return [tokenAt(Bare, word, startOffset), brace];
  });
}

/** A "}" that starts a line and closes no block may end a site without braces, which the loader decides. */
function withStrayClosesAsWords(tokens: IToken[]): IToken[] {
  let depth = 0;
  return tokens.map((token, index) => {
    if (token.tokenType === Open) depth++;
    if (token.tokenType !== Close || (depth > 0 && depth-- > 0)) return token;
    return tokens[index - 1]?.tokenType === Newline ? tokenAt(Bare, "}", token.startOffset) : token;
  });
}

/**
 * Pairs every brace, so that the parser needs no recovery of its own and its recursion is bounded.
 * A missing `}` is put where the indentation says it belongs. Null if blocks nest deeper than `MAX_DEPTH`.
 */
export function pairBraces(text: string, scanned: IToken[], mode: Mode, problems: Problem[]): IToken[] | null {
  const tokens = mode === "literal" ? withStrayClosesAsWords(scanned) : unglue(scanned, problems);
  const paired: IToken[] = [];
  const stack: Opened[] = [];
  let surplus = surplusOfOpens(tokens);
  let first: IToken | undefined;
  let indent = 0;
  let suspect: IToken | null = null;

  const closeUnclosed = (at: number, reach: Problem["reach"]): void => {
    const { token, name } = stack.pop()!;
    const message = name === "{" ? "this block is never closed" : `the block of "${name}" is never closed`;
    problems.push(problem(token, message, 'this "{" has no "}"', reach));
    paired.push(tokenAt(Close, "", at), tokenAt(Newline, "", at));
    surplus--;
  };

  for (const token of tokens) {
    const type = token.tokenType;
    if (type === Newline) first = undefined;
    else if (first === undefined && type !== Comment) {
      first = token;
      indent = widthOf(text.slice(text.lastIndexOf("\n", token.startOffset) + 1, token.startOffset));
      const innermost = stack.at(-1);
      if (innermost !== undefined) innermost.indented ??= indent > innermost.indent;
      const outside = type === Close ? indent + 1 : indent;
      const telling = (): boolean => Boolean(stack.at(-1)?.indented || (type === Close && stack.at(-2)?.indented));
      while (surplus > 0 && telling() && stack.at(-1)!.indent >= outside) {
        closeUnclosed(token.startOffset, "local");
      }
      if (type === Close && innermost !== undefined && indent > innermost.indent) suspect ??= token;
    }
    if (type === Open && stack.push({ token, name: first!.image, indent, indented: null }) > MAX_DEPTH) {
      problems.push(problem(token, `blocks nest deeper than the limit of ${MAX_DEPTH}`, undefined, "structure"));
      return null;
    }
    if (type === Close && stack.pop() === undefined) {
      const hint = 'remove it, or add the "{" that is missing above';
      problems.push(problem(suspect ?? token, 'this "}" closes no block', hint, "structure"));
      suspect = null;
      surplus++;
      paired.push(tokenAt(Newline, "", token.startOffset));
    } else paired.push(token);
  }
  if (stack.length > 0) paired.push(tokenAt(Newline, "", text.length));
  while (stack.length > 0) closeUnclosed(text.length, stack.at(-1)!.indented === false ? "structure" : "local");
  return paired;
}

/** Whether the word's last character is a `}` that does not close a placeholder. */
function endsInLoneClose(word: string): boolean {
  let open = 0;
  for (const character of word.slice(0, -1)) {
    open = Math.max(0, open + (character === "{" ? 1 : character === "}" ? -1 : 0));
  }
  return open === 0 && word.endsWith("}");
}

/** A line end takes in the white space after it. */
function indentAfter({ image }: IToken): number {
  return widthOf(image.slice(image.lastIndexOf("\n") + 1));
}

function widthOf(indentation: string): number {
  let width = 0;
  for (const character of indentation) width += character === "\t" ? 4 : 1;
  return width;
}
