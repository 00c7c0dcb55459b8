// Everything on an exchange is a byte string: one character a byte, so that what is not UTF-8 passes unharmed.
// A config's text is turned into that form once, at load.

import { Buffer } from "node:buffer";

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
