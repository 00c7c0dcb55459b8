// Fills in the arguments of an imported snippet.

import type { Word } from "../document.ts";
import type { Reading } from "./source.ts";

const RANGE = /^\{args\[(\d*):(\d*)\]\}$/;
const ARGUMENT = /(?<!\\)\{args(?:\[([^\]{}]*)\]|\.(\d+))\}/g;

/** Fills in `{args[N]}`, the older `{args.N}`, and `{args[N:M]}`, which gives a word for each argument. */
export function fillArguments(word: Word, args: readonly Word[], reading: Reading): readonly Word[] {
  if (!word.text.includes("{args")) return [word];
  const { place } = word;
  // Caddy leaves such text in place too, and a snippet may have lines that its importer never reaches.
  const warn = (message: string): void => {
    reading.diagnostics.push({ severity: "warning", message, place, hint: "it is left as it is written" });
  };
  const given = `this import gives ${args.length === 1 ? "1 argument" : `${args.length} arguments`}`;

  const range = RANGE.exec(word.text);
  if (range !== null) {
    const from = Number(range[1]);
    const to = range[2] === "" ? args.length : Number(range[2]);
    if (from <= to && to <= args.length) return args.slice(from, to).map((arg) => ({ ...arg, place }));
    warn(`${word.text} is out of range: ${given}`);
    return [word];
  }

  const fill = (text: string, complain: (message: string) => void): string =>
    text.replace(ARGUMENT, (written: string, bracketed: string | undefined, dotted: string | undefined) => {
      const index = bracketed ?? dotted!;
      const value = /^\d+$/.test(index) ? args[Number(index)]?.text : undefined;
      if (value !== undefined) reading.budget.spend("characters", value.length, place);
      else if (index.includes(":")) complain(`the range ${written} must be a word of its own, with numbers for bounds`);
      else complain(`${written} has no value: ${given}, counted from 0`);
      return value ?? written;
    });
  return [{ text: fill(word.text, warn), raw: fill(word.raw, () => {}), quoted: word.quoted, place }];
}
