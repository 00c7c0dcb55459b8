// Splits a template into text and the tokens of its actions.

import { createToken, createTokenInstance, type IToken, Lexer, type TokenType } from "chevrotain";
import { toBytes } from "../uri/bytes.ts";
import { goQuote } from "./format.ts";
import { TEMPLATE_LIMITS } from "./values.ts";

const NAMES = [
  ...[
    "Text",
    "Open",
    "Close",
    "if",
    "else",
    "end",
    "range",
    "with",
    "define",
    "block",
    "template",
    "break",
    "continue",
  ],
  ...[
    "Declaration",
    "Variable",
    "Field",
    "Chained",
    "Dot",
    "Name",
    "String",
    "Number",
    "Character",
    "Pipe",
    "Left",
    "Right",
  ],
] as const;

export const TOKEN = Object.fromEntries(
  NAMES.map((name) => [name, createToken({ name, pattern: Lexer.NA })]),
) as Record<typeof NAMES[number], TokenType>;

const KEYWORD = /^(?:if|else|end|range|with|define|block|template|break|continue)$/;
const BLANKS = /[ \t\r\n]*/y;

const IN_ACTION: readonly (readonly [TokenType, RegExp])[] = [
  [TOKEN.Declaration, /\$[\w\x80-\xff]*(?:\s*,\s*\$[\w\x80-\xff]*)?\s*:?=/y],
  [TOKEN.Variable, /\$[\w\x80-\xff]*/y],
  [TOKEN.Number, /[+-]?(?:0[box][\da-f_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?)(?![\w.])/iy],
  [TOKEN.Field, /\.[\w\x80-\xff]+/y],
  [TOKEN.Dot, /\./y],
  [TOKEN.Name, /[a-z_\x80-\xff][\w\x80-\xff]*/iy],
  [TOKEN.String, /"(?:[^"\\\n]|\\.)*"|`[^`]*`/y],
  [TOKEN.Character, /'(?:[^'\\\n]|\\.)+'/y],
  [TOKEN.Pipe, /\|/y],
  [TOKEN.Left, /\(/y],
  [TOKEN.Right, /\)/y],
];

/** A fault at an offset in a template's text. */
export class TemplateSyntaxError extends Error {
  constructor(message: string, readonly offset: number) {
    super(message);
  }
}

/** An action that begins with a keyword has that in place of its Open. */
export function scanTemplate(source: string, [left, right]: readonly [string, string]): IToken[] {
  const tokens: IToken[] = [];
  let at = 0;
  const add = (type: TokenType, image: string): number =>
    tokens.push(createTokenInstance(type, image, at, NaN, NaN, NaN, NaN, NaN));
  const matchAt = (pattern: RegExp): string | undefined => (pattern.lastIndex = at, pattern.exec(source)?.[0]);

  /** Passes the right delimiter if that is next, and the blanks that it trims. */
  function closes(): boolean {
    const blanks = matchAt(BLANKS)!.length;
    const trims = blanks > 0 && source.startsWith(`-${right}`, at + blanks);
    if (!trims && !source.startsWith(right, at + blanks)) return false;
    at += blanks + Number(trims) + right.length;
    if (trims) at += matchAt(BLANKS)!.length;
    return true;
  }

  function scanAction(start: number): void {
    add(TOKEN.Open, left);
    for (let depth = 0; !closes();) {
      const blanks = matchAt(BLANKS)!.length;
      at += blanks;
      if (at >= source.length) throw new TemplateSyntaxError("unclosed action", start);
      const [found, pattern] = IN_ACTION.find(([, pattern]) => matchAt(pattern) !== undefined) ?? [];
      if (found === undefined) {
        throw new TemplateSyntaxError(`unexpected ${goQuote(toBytes(source[at]!))} in an action`, at);
      }
      const image = matchAt(pattern!)!;
      const last = tokens.at(-1)!.tokenType;
      const isKeyword = found === TOKEN.Name && KEYWORD.test(image);
      if (isKeyword && last === TOKEN.Open) tokens.pop();
      const chains = found === TOKEN.Field && blanks === 0 &&
        [TOKEN.Field, TOKEN.Chained, TOKEN.Variable, TOKEN.Name, TOKEN.Right].includes(last);
      add(isKeyword ? TOKEN[image as "if"] : chains ? TOKEN.Chained : found, image);
      depth += found === TOKEN.Left ? 1 : found === TOKEN.Right ? -1 : 0;
      if (depth > TEMPLATE_LIMITS.depth) throw new TemplateSyntaxError("parentheses nest too deeply", at);
      at += image.length;
    }
    add(TOKEN.Close, right);
  }

  while (at < source.length) {
    const start = source.indexOf(left, at);
    const trims = start >= 0 && /^-[ \t\r\n]/.test(source.slice(start + left.length, start + left.length + 2));
    let end = start < 0 ? source.length : start;
    while (trims && end > at && " \t\r\n".includes(source[end - 1]!)) end--;
    if (end > at) add(TOKEN.Text, source.slice(at, end));
    if (start < 0) break;
    at = start + left.length + (trims ? 2 : 0);
    if (source.startsWith("/*", at)) {
      at = source.indexOf("*/", at + 2) + 2;
      if (at < 2 || !closes()) throw new TemplateSyntaxError("unclosed comment", start);
    } else scanAction(start);
    if (tokens.length > TEMPLATE_LIMITS.items) {
      throw new TemplateSyntaxError(`it has more than ${TEMPLATE_LIMITS.items} tokens`, at);
    }
  }
  return tokens;
}

const SIMPLE_ESCAPES: Readonly<Record<string, string>> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

/** The bytes that a quoted string or character stands for. */
export function unquote({ image, startOffset }: IToken): string {
  if (image[0] === "`") return image.slice(1, -1).replaceAll("\r", "");
  return image.slice(1, -1).replace(
    /\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|[0-3][0-7]{2}|.)/g,
    (_, escape: string) => {
      if (escape.length > 1) {
        const code = /\d/.test(escape[0]!) ? parseInt(escape, 8) : parseInt(escape.slice(1), 16);
        return /u/i.test(escape[0]!) ? toBytes(String.fromCodePoint(code)) : String.fromCharCode(code);
      }
      if (escape === "\\" || escape === image[0]) return escape;
      if (Object.hasOwn(SIMPLE_ESCAPES, escape)) return SIMPLE_ESCAPES[escape]!;
      throw new TemplateSyntaxError("a string has an unknown escape", startOffset);
    },
  );
}

export function numberOf({ image }: IToken): bigint | number {
  const digits = image.replaceAll("_", "").replace(/^[+-]/, "");
  if (!/^0x/i.test(digits) && /[.e]/i.test(digits)) return Number(image.replaceAll("_", ""));
  const value = BigInt(digits.replace(/^0(?=\d)/, "0o")) * (image[0] === "-" ? -1n : 1n);
  if (BigInt.asIntN(64, value) !== value) throw new Error(`${image} overflows int`);
  return value;
}
