// Recognises password hashes.

import { Buffer } from "node:buffer";

export const ALGORITHMS = ["bcrypt", "argon2id"] as const;
export type Algorithm = typeof ALGORITHMS[number];

const FORMS: Readonly<Record<Algorithm, RegExp>> = {
  bcrypt: /^\$2[aby]\$(?:0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/,
  argon2id: /^\$argon2id\$v=19\$m=[1-9]\d*,t=[1-9]\d*,p=[1-9]\d*\$[A-Za-z0-9+/]{11,}\$[A-Za-z0-9+/]{6,}$/,
};

/** A hash as a config gives it, or null if it is none of this algorithm. Caddy before 2.6 wrapped them in base64. */
export function readHash(text: string, algorithm: Algorithm): string | null {
  const hash = text.startsWith("$") ? text : Buffer.from(text, "base64").toString("latin1");
  return FORMS[algorithm].test(hash) && hasWorkableCost(hash) ? hash : null;
}

/** RFC 9106 3.1 wants 8 KiB for each lane. */
function hasWorkableCost(hash: string): boolean {
  const [, memory, lanes] = /m=(\d+),t=\d+,p=(\d+)/.exec(hash) ?? [];
  return memory === undefined || Number(memory) >= 8 * Number(lanes);
}
