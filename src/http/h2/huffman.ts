// The Huffman code of RFC 7541 5.2.

import { Buffer } from "node:buffer";

/** Appendix B: the length in bits, in base 36, of the code of each byte and of EOS. The code is canonical. */
const LENGTHS = "dnsssssssoussussssssssusssssssss6aacd68baa8b8666555666666678f6cad677777777777777777777" +
  "77878djde6f56565666577666567655677777fbedskmkkmmmnmnnnnnonoomnonnnnlmnmnnomlkmmnnlnmmo" +
  "lmnnllmlnmnnkmmmnmmnqqkjmnmpqqqrrqopjlqrrqrollqqsrrrkoklmllnmmppooqnqrqqrrrrrsrrrrrqu";
const EOS = 256;
const LONGEST = 30;

/** The symbols in the order of their codes. */
const symbols = Uint16Array.from(LENGTHS, (_, symbol) => symbol).sort((a, b) => lengthOf(a) - lengthOf(b) || a - b);
/** For each length: how many codes have it, the first of them, and its place in `symbols`. */
const counts = new Int32Array(LONGEST + 2);
const firstCodes = new Int32Array(LONGEST + 2);
const firstPlaces = new Int32Array(LONGEST + 2);
for (const symbol of symbols) counts[lengthOf(symbol)]!++;
for (let length = 1; length < LONGEST; length++) {
  firstCodes[length + 1] = (firstCodes[length]! + counts[length]!) * 2;
  firstPlaces[length + 1] = firstPlaces[length]! + counts[length]!;
}

const scratch = Buffer.allocUnsafeSlow(8192);

function lengthOf(symbol: number): number {
  return parseInt(LENGTHS[symbol]!, 36);
}

/** Gives a byte string, or null if the code holds EOS or is not padded with the start of it. */
export function decodeHuffman(bytes: Uint8Array, from: number, to: number): string | null {
  // No code is shorter than five bits.
  const most = Math.floor((to - from) * 8 / 5);
  const text = most <= scratch.length ? scratch : Buffer.allocUnsafe(most);
  let size = 0;
  let code = 0;
  let length = 0;
  for (let at = from; at < to; at++) {
    const byte = bytes[at]!;
    for (let bit = 7; bit >= 0; bit--) {
      code = code << 1 | byte >> bit & 1;
      const rank = code - firstCodes[++length]!;
      if (rank >= counts[length]!) continue;
      const symbol = symbols[firstPlaces[length]! + rank]!;
      if (symbol === EOS) return null;
      text[size++] = symbol;
      code = length = 0;
    }
  }
  return length < 8 && code === (1 << length) - 1 ? text.toString("latin1", 0, size) : null;
}
