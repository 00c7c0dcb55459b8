// One header line.

import { isToken, safeValue } from "./field_rules.ts";

/**
 * One field line. It never changes, so messages can share it. Most lines pass through a proxy unread: such a line is
 * kept as the text that came, and goes out as that text.
 */
export class FieldLine {
  private constructor(
    readonly key: string,
    readonly name: string,
    private knownValue: string | null,
    private knownText: string | null,
  ) {}

  static of(name: string, value: string, key: string = name.toLowerCase()): FieldLine {
    return new FieldLine(key, name, value, null);
  }

  /** For the parser, which has checked that the text is just what `text` would give. */
  static fromText(key: string, name: string, text: string): FieldLine {
    return new FieldLine(key, name, null, text);
  }

  get value(): string {
    return this.knownValue ??= this.knownText!.slice(this.name.length + 2, -2);
  }

  /** The same as comparing `value`, without cutting it out. */
  hasValue(value: string): boolean {
    if (this.knownValue !== null) return this.knownValue === value;
    const start = this.name.length + 2;
    return this.knownText!.length === start + value.length + 2 && this.knownText!.startsWith(value, start);
  }

  /** As HTTP/1.1 writes it, with its line end. Empty if the name is no token, as it could be read as anything. */
  get text(): string {
    return this.knownText ??= isToken(this.name) ? this.name + ": " + safeValue(this.value) + "\r\n" : "";
  }
}
