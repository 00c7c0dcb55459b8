// Converts between offsets in a text and line numbers.

/** Turns offsets into lines and columns, which count from 1, and back. */
export class Lines {
  readonly #starts: number[] = [0];

  constructor(readonly text: string) {
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) this.#starts.push(at + 1);
  }

  lineAt(offset: number): number {
    return countUpTo(this.#starts, offset);
  }

  start(line: number): number {
    return this.#starts[line - 1] ?? this.text.length;
  }

  /** The offset of the line's line feed, or of the end of the text. */
  end(line: number): number {
    return (this.#starts[line] ?? this.text.length + 1) - 1;
  }

  content(line: number): string {
    return this.text.slice(this.start(line), this.end(line));
  }
}

/** How many of the ascending `offsets` are at most `offset`. */
export function countUpTo(offsets: readonly number[], offset: number): number {
  let low = 0;
  for (let high = offsets.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (offsets[middle]! <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}
