// Converts between text and byte strings.
// Everything on an exchange is a byte string: one character a byte, so that what is not UTF-8 passes unharmed.
// A config's text is turned into that form once, at load.

import { Buffer } from "node:buffer";
import { rememberLast } from "./remember.ts";

const NON_ASCII = /[\u0080-\uffff]/;

export function isAscii(text: string): boolean {
  return !NON_ASCII.test(text);
}

/** The UTF-8 bytes of a text, as a byte string. */
export function toBytes(text: string): string {
  return isAscii(text) ? text : Buffer.from(text, "utf8").toString("latin1");
}

/** Reads a byte string as UTF-8. What is not UTF-8 becomes U+FFFD. */
export function toText(bytes: string): string {
  return isAscii(bytes) ? bytes : Buffer.from(bytes, "latin1").toString("utf8");
}

/** One well-formed UTF-8 sequence of two bytes or more (RFC 3629 section 4). */
export const MULTIBYTE =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2}/;
const RUN_OR_STRAY_BYTE = new RegExp(`((?:${MULTIBYTE.source})+)|[\\x80-\\xff]`, "g");
const STAND_IN_OR_RUN = /([\udc80-\udcff])|[^\p{ASCII}\udc80-\udcff]+/gu;
const STAND_IN_BASE = 0xdc00;

const decodeLosslessly = rememberLast((bytes) =>
  bytes.replace(
    RUN_OR_STRAY_BYTE,
    (found, run?: string) => run === undefined ? String.fromCharCode(STAND_IN_BASE + found.charCodeAt(0)) : toText(run),
  )
);

/** Like `toText`, but a byte that is not UTF-8 becomes a lone surrogate, which `fromLosslessText` turns back. */
export function toLosslessText(bytes: string): string {
  return isAscii(bytes) ? bytes : decodeLosslessly(bytes);
}

export function fromLosslessText(text: string): string {
  if (isAscii(text)) return text;
  return text.replace(
    STAND_IN_OR_RUN,
    (found, fallback?: string) =>
      fallback === undefined ? toBytes(found) : String.fromCharCode(found.charCodeAt(0) - STAND_IN_BASE),
  );
}

/** Lower case, a character at a time, so that a letter folds the same wherever it stands. */
export function foldCase(bytes: string): string {
  if (isAscii(bytes)) return bytes.toLowerCase();
  let folded = "";
  for (const character of toLosslessText(bytes)) {
    folded += String.fromCodePoint(character.toLowerCase().codePointAt(0)!);
  }
  return fromLosslessText(folded);
}
