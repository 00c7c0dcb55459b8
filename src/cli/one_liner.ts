// The commands that serve without a Caddyfile write one from their flags.

import { CommandFailure } from "./failure.ts";

/** A directive's words, and perhaps its block. A falsy line is left out. */
export type Written = false | undefined | "" | { readonly words: string; readonly block?: readonly Written[] };

/** `name` is our own text; each of `args` came from a flag, and becomes exactly one word. */
export function line(name: string, args: readonly string[] = [], block?: readonly Written[]): Written {
  return { words: [name, ...args.map(quote)].filter((word) => word !== "").join(" "), block };
}

function quote(text: string): string {
  // Nothing in a Caddyfile can escape an environment variable.
  if (!/\p{Cc}|\{\$/u.test(text)) {
    if (!text.includes("`")) return `\`${text}\``;
    if (!text.includes("\\")) return `"${text.replaceAll('"', '\\"')}"`;
  }
  throw new CommandFailure(`${JSON.stringify(text)} cannot be written in a Caddyfile`);
}

/** Keeps braces in a file's name from being read as a placeholder. */
export function literally(text: string): string {
  return text.replace(/[{}]/g, "\\$&");
}

export function caddyfile(lines: readonly Written[], indent: string = ""): string {
  return lines.map((line) => {
    if (!line) return "";
    const inner = caddyfile(line.block ?? [], `${indent}\t`);
    const opening = line.words === "" ? "{" : `${line.words} {`;
    return inner === "" ? `${indent}${line.words}\n` : `${indent}${opening}\n${inner}${indent}}\n`;
  }).join("");
}

/** For a flag that may be repeated, and whose value may be a list with commas. */
export function collectList(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...value.split(",")];
}
