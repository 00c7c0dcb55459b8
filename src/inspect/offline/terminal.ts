// Colours and escapes text for a terminal.

const STYLES = { strong: "1", faint: "2", bad: "31", good: "32", note: "33" };

export type Paint = (style: keyof typeof STYLES, text: string) => string;

export function painter(color: boolean): Paint {
  return (style, text) => color ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** A request's or a config's text must not reach the terminal as an escape code. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (control) => `\\u{${control.codePointAt(0)!.toString(16)}}`);
}
