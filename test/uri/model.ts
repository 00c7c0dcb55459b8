// A slow, plain reading of targets that shares no code with src/uri.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { posix } from "node:path";

export function decoded(text: string): string {
  return text.split(/(%[0-9a-f]{2})/i)
    .map((piece, index) => index % 2 === 1 ? Buffer.from(piece.slice(1), "hex").toString("latin1") : piece).join("");
}

export function view(path: string): string {
  return posix.normalize(decoded(path));
}

/** Enough for the letters that the generators use. */
export function folded(bytes: string): string {
  return bytes.replace(/[A-Z]/g, (letter) => letter.toLowerCase()).replaceAll("\xc3\x89", "\xc3\xa9");
}

/** What a path's view holds after a prefix of whole segments, or null if it is not under that prefix. */
export function viewAfter(path: string, prefix: string): string | null {
  return folded(`${view(path)}/`).startsWith(folded(`${prefix}/`)) ? view(path).slice(prefix.length) : null;
}

/** The path as each of several kinds of upstream would resolve it. */
export function readings(path: string): string[] {
  const dotted = path.replace(/%2e/gi, ".");
  return [dotted, decoded(path), dotted.replaceAll("\\", "/"), decoded(path).replaceAll("\\", "/")]
    .flatMap((reading) => [reading, reading.replace(/;[^/]*/g, "")]).map(posix.normalize);
}

export function assertOriginForm(target: string): void {
  assert.match(target, /^\/(?:%[0-9a-fA-F]{2}|[^\0- #?%\x7f])*(?:\?[^\0- #\x7f]*)?$/);
}

export function keyOf(pair: string): string {
  return decoded(pair.split("=")[0]!.replaceAll("+", " "));
}

/** The pairs of a query, as spelled, but for those of some keys. */
export function pairsBut(query: string | null, ...keys: string[]): string[] {
  return (query ?? "").split("&").filter((pair) => pair !== "" && !keys.includes(keyOf(pair)));
}
