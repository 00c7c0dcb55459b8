// Substitutes {$NAME}, and maps offsets back to the file.

import type { Span } from "../../../grammar/ast.ts";
import { countUpTo } from "../../../grammar/lines.ts";

/** One `{$NAME}`: its span in the file, and where its value landed. */
export interface Substitution extends Span {
  readonly name: string;
  readonly at: number;
  readonly length: number;
}

/** A file's text with its environment variables pasted in, and the way back to the file's own offsets. */
export class SubstitutedText {
  readonly text: string;
  readonly pasted: Substitution[] = [];
  readonly #starts: number[] = [];

  /** `value` gives the text for the variable at `span`. A value is not searched for further variables. */
  constructor(source: string, value: (name: string, fallback: string | undefined, span: Span) => string) {
    let text = "";
    let copied = 0;
    let close = -1;
    for (let start = source.indexOf("{$"); start >= 0; start = source.indexOf("{$", Math.max(start + 2, copied))) {
      if (close < start) close = source.indexOf("}", start);
      if (close < 0) break;
      NAME.lastIndex = start + 2;
      const name = NAME.exec(source)?.[0];
      if (name === undefined) continue;
      const colon = start + 2 + name.length;
      const span = { start, end: close + 1 };
      const pasted = value(name, colon < close ? source.slice(colon + 1, close) : undefined, span);
      text += source.slice(copied, start);
      this.pasted.push({ ...span, name, at: text.length, length: pasted.length });
      this.#starts.push(text.length);
      text += pasted;
      copied = span.end;
    }
    this.text = text + source.slice(copied);
  }

  /** The span in the file that a span of `text` came from. Any part of a value stands for its whole variable. */
  original({ start, end }: Span): Span {
    if (this.pasted.length === 0) return { start, end };
    const from = this.#source(start).start;
    return { start: from, end: end > start ? this.#source(end - 1).end : from };
  }

  /** The variable that came to nothing just before `offset` of `text`, on the same line. */
  emptyBefore(offset: number): Substitution | undefined {
    const last = this.pasted[countUpTo(this.#starts, offset) - 1];
    return last?.length === 0 && /^[ \t]*$/.test(this.text.slice(last.at, offset)) ? last : undefined;
  }

  #source(offset: number): Span {
    const last = this.pasted[countUpTo(this.#starts, offset) - 1];
    if (last !== undefined && offset < last.at + last.length) return last;
    const start = last === undefined ? offset : last.end + offset - last.at - last.length;
    return { start, end: start + 1 };
  }
}

/** Caddy takes anything up to the next `}` for a name, and so erases a script's `{$("a").hide()}`. */
const NAME = /[^\s:{}()"'`]+(?=[:}])/y;
