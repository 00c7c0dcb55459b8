/**
 * Field lines in their order, with repeats kept apart and names spelled as they came. Values are byte strings.
 * A `key` is a name in lower case: callers fold it once, at load.
 */
export class Fields {
  /** Key, name and value of each line in turn: one array costs less than an object a line. */
  private cells: string[] = [];

  static of(...lines: readonly (readonly [name: string, value: string])[]): Fields {
    const fields = new Fields();
    for (const [name, value] of lines) fields.add(name, value);
    return fields;
  }

  get size(): number {
    return this.cells.length / 3;
  }

  keyAt(index: number): string {
    return this.cells[index * 3]!;
  }

  nameAt(index: number): string {
    return this.cells[index * 3 + 1]!;
  }

  valueAt(index: number): string {
    return this.cells[index * 3 + 2]!;
  }

  setValueAt(index: number, value: string): void {
    this.cells[index * 3 + 2] = value;
  }

  /** The first line's value. */
  get(key: string): string | undefined {
    const cells = this.cells;
    for (let at = 0; at < cells.length; at += 3) if (cells[at] === key) return cells[at + 2];
    return undefined;
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  /** The value of every line of that name. */
  all(key: string): string[] {
    const cells = this.cells;
    const values: string[] = [];
    for (let at = 0; at < cells.length; at += 3) if (cells[at] === key) values.push(cells[at + 2]!);
    return values;
  }

  add(name: string, value: string, key: string = name.toLowerCase()): void {
    this.cells.push(key, name, value);
  }

  /** Replaces every line of that name. */
  set(name: string, value: string, key: string = name.toLowerCase()): void {
    this.delete(key);
    this.cells.push(key, name, value);
  }

  delete(key: string): void {
    if (this.has(key)) this.deleteWhere((other) => other === key);
  }

  deleteWhere(unwanted: (key: string, value: string) => boolean): void {
    const cells = this.cells;
    let kept = 0;
    for (let at = 0; at < cells.length; at += 3) {
      if (unwanted(cells[at]!, cells[at + 2]!)) continue;
      cells[kept++] = cells[at]!;
      cells[kept++] = cells[at + 1]!;
      cells[kept++] = cells[at + 2]!;
    }
    cells.length = kept;
  }

  /** Adds the lines of `other` after these. */
  append(other: Fields): void {
    this.cells = this.cells.concat(other.cells);
  }

  clone(): Fields {
    const copy = new Fields();
    copy.cells = this.cells.slice();
    return copy;
  }

  *[Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    for (let index = 0; index < this.size; index++) yield [this.nameAt(index), this.valueAt(index)];
  }
}

const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;
// deno-lint-ignore no-control-regex
const CONTROLS = /[\x00-\x08\x0a-\x1f\x7f]/g;

/** RFC 9110 5.6.2: what a method and a field name must be. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Makes computed text fit for a field value: a control character, which could start a new line, becomes a space. */
export function fieldValue(text: string): string {
  return text.replace(CONTROLS, " ");
}
