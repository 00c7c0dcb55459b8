/** A request or response as it was on the wire. All of its text is byte strings: one character a byte. */
export class Message {
  body = "";
  trailers: [name: string, value: string][] = [];
  /** Whether the body ended as its framing promised. */
  complete = false;
  /** The 1xx responses that came before this one. */
  interim: Message[] = [];

  constructor(readonly line: string, readonly fields: [name: string, value: string][]) {}

  get method(): string {
    return this.line.split(" ")[0]!;
  }

  get target(): string {
    return this.line.split(" ")[1]!;
  }

  get status(): number {
    return Number(this.line.split(" ")[1]);
  }

  /** The value of each line of that name. */
  all(name: string): string[] {
    return this.fields.filter(([other]) => other.toLowerCase() === name.toLowerCase()).map(([, value]) => value);
  }

  /** The lines of that name joined by ", ", or undefined. */
  get(name: string): string | undefined {
    const values = this.all(name);
    return values.length === 0 ? undefined : values.join(", ");
  }
}
