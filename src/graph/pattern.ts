// Regular expressions in Go's syntax, which run in linear time.

import { RE2JS, RE2JSSyntaxException } from "re2js";
import { HttpError } from "../http/error.ts";
import { fromLosslessText, toLosslessText } from "../uri/bytes.ts";
import { MAX_REPLACED_LENGTH } from "../uri/replace.ts";
import { joinSpans, sliceSpans, type Span } from "../uri/spans.ts";

/** The whole match, then each group; one that took no part is empty. */
export type Captures = readonly string[];

/** A regular expression in Go's syntax, which runs in linear time. It reads byte strings as UTF-8, and returns them. */
export interface Pattern {
  readonly source: string;
  readonly groupCount: number;
  /** The number of each named group. */
  readonly groupNumbers: ReadonlyMap<string, number>;
  /** What every input that matches starts with; often empty. */
  readonly prefix: string;
  test(input: string): boolean;
  /** The leftmost match. */
  find(input: string): Captures | null;
  /** The same in spans: each capture keeps the kinds of the text that it was cut from. */
  findSpans(input: readonly Span[]): (readonly Span[])[] | null;
  replaceAll(input: string, replace: (captures: Captures) => string): string;
}

type Matcher = ReturnType<RE2JS["matcher"]>;

function compile(source: string): RE2JS {
  try {
    return RE2JS.compile(source);
  } catch (error) {
    if (!(error instanceof RE2JSSyntaxException)) throw error;
    const part = error.getPattern() ?? source;
    const reason = /^(\(\?<?[=!]|\\[1-9])/.test(part)
      ? "RE2 has no lookahead, lookbehind or backreference"
      : error.getDescription();
    throw new Error(`invalid regular expression: ${reason}: \`${part}\``, { cause: error });
  }
}

/** Refuses a request for which a replacement has grown beyond all reason. */
export function checkReplaced(text: string): string {
  if (text.length > MAX_REPLACED_LENGTH) throw new HttpError(400, "a replacement gives more than 1 MiB of text");
  return text;
}

/** The plain characters after a leading "^", less one that a quantifier makes optional. */
function anchoredPrefix(source: string): string {
  if (source.includes("|")) return "";
  // "\Q\E" and "(?i)" are empty, so a quantifier after them would reach back as well.
  return /^\^([\w/-]*)(?![*?{]|\\Q|\(\?[\w-]*\))/.exec(source)?.[1] ?? "";
}

/** Takes a config's text. Throws an error that quotes the faulty part. */
export function compilePattern(source: string): Pattern {
  const expression = compile(source);
  const groupCount = expression.groupCount();
  // Checking it first spares most inputs the engine, which is some ten times slower than a native one.
  const prefix = anchoredPrefix(source);

  function capturesOf(matcher: Matcher): Captures {
    const captures: string[] = [];
    for (let group = 0; group <= groupCount; group++) captures.push(fromLosslessText(matcher.group(group) ?? ""));
    return captures;
  }

  function firstMatch(input: string): Matcher | null {
    if (!input.startsWith(prefix)) return null;
    const text = toLosslessText(input);
    // Most routes do not match, and saying so costs half as much without captures.
    if (!expression.test(text)) return null;
    const matcher = expression.matcher(text);
    return matcher.find() ? matcher : null;
  }

  return {
    source,
    groupCount,
    groupNumbers: new Map(Object.entries(expression.namedGroups())),
    prefix,
    test: (input) => input.startsWith(prefix) && expression.test(toLosslessText(input)),
    find(input: string): Captures | null {
      const matcher = firstMatch(input);
      return matcher && capturesOf(matcher);
    },
    findSpans(spans: readonly Span[]): (readonly Span[])[] | null {
      const input = joinSpans(spans);
      const matcher = firstMatch(input);
      if (matcher === null) return null;
      const text = toLosslessText(input);
      return capturesOf(matcher).map((capture, group) => {
        if (capture === "") return [];
        const start = fromLosslessText(text.slice(0, matcher.start(group))).length;
        return sliceSpans(spans, start, start + capture.length);
      });
    },
    replaceAll(input: string, replace: (captures: Captures) => string): string {
      if (!input.startsWith(prefix)) return input;
      const text = toLosslessText(input);
      const matcher = expression.matcher(text);
      let result = "";
      let copied = 0;
      while (matcher.find()) {
        const end = matcher.end();
        // As in Go, an empty match that touches the match before it is not replaced.
        if (end === copied && end > 0) continue;
        result += fromLosslessText(text.slice(copied, matcher.start())) + replace(capturesOf(matcher));
        checkReplaced(result);
        copied = end;
      }
      return result + fromLosslessText(text.slice(copied));
    },
  };
}

/** A pattern's source that matches just this text. */
export function quotePattern(text: string): string {
  return RE2JS.quote(text);
}
