// A message's headers, in order and as they were spelled.

import { FieldLine } from "./field_line.ts";

export { fieldValue, isToken } from "./field_rules.ts";

/**
 * Field lines in their order, with repeats kept apart and names spelled as they came. Values are byte strings.
 * A `key` is a name in lower case: callers fold it once, at load.
 */
export class Fields {
  constructor(private lines: FieldLine[] = []) {}

  static of(...lines: readonly (readonly [name: string, value: string])[]): Fields {
    return new Fields(lines.map(([name, value]) => FieldLine.of(name, value)));
  }

  get size(): number {
    return this.lines.length;
  }

  lineAt(index: number): FieldLine {
    return this.lines[index]!;
  }

  keyAt(index: number): string {
    return this.lines[index]!.key;
  }

  nameAt(index: number): string {
    return this.lines[index]!.name;
  }

  valueAt(index: number): string {
    return this.lines[index]!.value;
  }

  setValueAt(index: number, value: string): void {
    this.lines[index] = FieldLine.of(this.nameAt(index), value, this.keyAt(index));
  }

  /** The first line's value. */
  get(key: string): string | undefined {
    const index = this.indexOf(key);
    return index < 0 ? undefined : this.valueAt(index);
  }

  has(key: string): boolean {
    return this.indexOf(key) >= 0;
  }

  /** The value of every line of that name. */
  all(key: string): string[] {
    const values: string[] = [];
    for (const line of this.lines) if (line.key === key) values.push(line.value);
    return values;
  }

  add(name: string, value: string, key: string = name.toLowerCase()): void {
    this.lines.push(FieldLine.of(name, value, key));
  }

  /** For a line of another message, or one made at load: it need not be checked or put together again. */
  addLine(line: FieldLine): void {
    this.lines.push(line);
  }

  /** Replaces every line of that name. */
  set(name: string, value: string, key: string = name.toLowerCase()): void {
    this.delete(key);
    this.add(name, value, key);
  }

  delete(key: string): void {
    if (this.has(key)) this.deleteWhere((other) => other === key);
  }

  deleteWhere(unwanted: (key: string) => boolean): void {
    const lines = this.lines;
    let kept = 0;
    for (let index = 0; index < lines.length; index++) {
      if (!unwanted(lines[index]!.key)) lines[kept++] = lines[index]!;
    }
    // Cheaper than setting the length, for the line or two that usually go.
    while (lines.length > kept) lines.pop();
  }

  /** Adds the lines of `other` after these. */
  append(other: Fields): void {
    this.lines = this.lines.concat(other.lines);
  }

  clone(): Fields {
    return new Fields(this.lines.slice());
  }

  *[Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    for (const line of this.lines) yield [line.name, line.value];
  }

  private indexOf(key: string): number {
    const lines = this.lines;
    for (let index = 0; index < lines.length; index++) if (lines[index]!.key === key) return index;
    return -1;
  }
}
