// Parses the file that `--envfile` names.

import { Lines } from "../../../grammar/lines.ts";
import type { Diagnostic } from "../document.ts";
import { decode } from "./decode.ts";

const ASSIGNMENT = /[^\S\n]*(?:export[^\S\n]+)?([^\s=]+)[^\S\n]*=[^\S\n]*/y;
const ESCAPED_QUOTE = /\\./gs;

/**
 * Reads the `NAME=value` lines of an `--envfile`. A value in quotes may span lines; `#` after a blank starts a comment.
 * No message quotes the file, and its text is not offered for excerpts, as it holds secrets.
 */
export function parseEnvFile(
  name: string,
  content: Uint8Array | string,
): { values: Map<string, string>; diagnostics: Diagnostic[] } {
  const values = new Map<string, string>();
  const { text, error } = decode(name, content);
  if (error !== null) return { values, diagnostics: [error] };
  const diagnostics: Diagnostic[] = [];
  const lines = new Lines(text);
  const report = (line: number, message: string, hint: string): void => {
    diagnostics.push({
      severity: "error",
      message,
      hint,
      place: { file: name, line, column: 1, length: 1, via: null },
    });
  };

  for (let line = 1; lines.start(line) < text.length; line++) {
    if (/^\s*(#|$)/.test(lines.content(line))) continue;
    ASSIGNMENT.lastIndex = lines.start(line);
    const key = ASSIGNMENT.exec(text)?.[1];
    if (key === undefined) {
      report(line, "this line sets no variable", "write NAME=value, with no space in the name");
      continue;
    }
    const start = ASSIGNMENT.lastIndex;
    const quote = text[start];
    if (quote !== '"' && quote !== "'") {
      if (/[“”„‘]/.test(quote ?? "")) report(line, `the value of ${key} is in curly quotes`, "use straight quotes");
      values.set(key, text.slice(start - 1, lines.end(line)).split(/\s#/)[0]!.slice(1).trim());
      continue;
    }
    const close = closingQuote(text, start);
    if (close < 0) {
      report(line, `the quote around the value of ${key} is never closed`, `add the closing ${quote}`);
      break;
    }
    const value = text.slice(start + 1, close);
    values.set(key, quote === "'" ? value : value.replace(ESCAPED_QUOTE, (pair) => pair === '\\"' ? '"' : pair));
    line = lines.lineAt(close);
    if (!/^\s*(#|$)/.test(text.slice(close + 1, lines.end(line)))) {
      report(line, `text follows the quoted value of ${key}`, "put the whole value in one pair of quotes");
    }
  }
  return { values, diagnostics };
}

function closingQuote(text: string, open: number): number {
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === text[open]) return at;
    if (text[at] === "\\" && text[open] === '"') at++;
  }
  return -1;
}
