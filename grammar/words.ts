// Reads the text of one token: quotes, escapes and heredocs.

import type { IToken } from "chevrotain";
import type { Mode, Problem, Token } from "./ast.ts";
import { Heredoc, lineEnd, Quoted, skipBlanks, UnclosedHeredoc, UnclosedQuote } from "./tokens.ts";

/** A problem, with offsets into its word. */
type Report = (from: number, to: number, message: string, hint: string, reach?: Problem["reach"]) => void;

export const INVISIBLE = /[\p{Cc}\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069]/u;

/** Takes the quotes and escapes off a word, and adds what is wrong with it to `problems`. */
export function readWord(token: IToken, endsLine: boolean, mode: Mode, problems: Problem[]): Token {
  const { image: raw, startOffset: start, tokenType: type } = token;
  const before = problems.length;
  const report: Report = (from, to, message, hint, reach = "local") => {
    problems.push({ start: start + from, end: start + to, message, hint, reach });
  };
  let text = raw;
  if (type === Quoted || (type === UnclosedQuote && mode === "literal")) {
    const inner = raw.slice(1, type === Quoted ? -1 : undefined);
    text = raw[0] === "`" ? inner : inner.replace(/\\./gs, (pair) => pair === '\\"' ? '"' : pair);
  } else if (type === Heredoc) {
    text = heredocText(raw, report);
  } else if (type === UnclosedQuote) {
    const hint = /[“”]/.test(raw) ? "a curly quote does not close it" : `add the closing ${raw[0]}`;
    report(0, raw.length, "this quote is never closed", hint, "structure");
  } else if (type === UnclosedHeredoc) {
    const opener = raw.slice(0, lineEnd(raw, 0)).trimEnd();
    const hint = `end it with a line that starts with ${opener.slice(2)}`;
    report(0, opener.length, `the heredoc ${opener} is never closed`, hint, "structure");
  } else {
    if (mode === "intended") checkBare(raw, report);
    if (endsLine) checkLast(raw, mode, report);
    if (endsInBackslash(raw)) text = raw.slice(0, -1);
    if (raw.includes("\\<")) text = text.replace(/\\./gs, (pair) => pair === "\\<" ? "<" : pair);
  }
  const quoted = type === Quoted || type === Heredoc || (type === UnclosedQuote && mode === "literal");
  return { text, raw, quoted, faulty: problems.length > before, start, end: start + raw.length };
}

function heredocText(raw: string, report: Report): string {
  const last = raw.lastIndexOf("\n") + 1;
  const padding = raw.slice(last, skipBlanks(raw, last));
  const lines: string[] = [];
  for (let at = lineEnd(raw, 0) + 1; at < last; at = lineEnd(raw, at) + 1) {
    const line = raw.slice(at, lineEnd(raw, at));
    if (!line.startsWith(padding) && line.trim() !== "") {
      const hint = `start it with the same tabs and spaces as the closing ${raw.slice(last + padding.length)}`;
      report(
        skipBlanks(raw, at),
        at + line.length,
        "this line is not indented as its heredoc's closing marker is",
        hint,
      );
      break;
    }
    lines.push(line.startsWith(padding) ? line.slice(padding.length) : "");
  }
  return lines.join("\n");
}

/** Most words, which none of the checks can fault. */
const ORDINARY = /^[\w./:@*-]+$/;

function endsInBackslash(raw: string): boolean {
  return raw.endsWith("\\") && raw.replace(/\\./gs, "").endsWith("\\");
}

function checkBare(raw: string, report: Report): void {
  if (ORDINARY.test(raw)) return;
  const invisible = INVISIBLE.exec(raw.replace(/\s/g, ""));
  if (invisible !== null) {
    const code = invisible[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
    report(
      0,
      raw.length,
      `this word holds the invisible character U+${code}`,
      "retype it, or put it in quotes",
      "word",
    );
  } else if (/^[“”„‘‚]/.test(raw)) {
    report(0, raw.length, "curly quotes do not quote", 'use straight quotes: "…"', "word");
  } else if (endsInBackslash(raw)) {
    report(raw.length - 1, raw.length, "a backslash does not escape a space", "put text with spaces in quotes", "word");
  }
}

function checkLast(raw: string, mode: Mode, report: Report): void {
  if (raw === "{}") {
    report(0, 2, 'a line cannot end in "{}"', 'leave an empty block out; for the text, write "{}" in quotes');
  } else if (raw.startsWith("<<") && mode === "intended") {
    const hint = "write <<END, with a marker of letters, digits, - and _; for the text, write \\<<";
    report(0, raw.length, `"${raw}" does not open a heredoc`, hint);
  }
}
