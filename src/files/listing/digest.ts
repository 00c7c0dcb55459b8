// Computes a listing's ETag.

import type { Listing } from "./listing.ts";

/**
 * Changes with anything that the listing shows. Times alone would not: two changes within one tick of the file system's
 * clock leave the same ctime, and Deno gives it in whole seconds.
 */
export function digestOf({ entries, folders, files, bytes, lastChangeMs }: Listing): string {
  let hash = 0;
  const addNumber = (value: number): void => {
    hash = Math.imul(hash ^ value, 0x01000193);
    hash ^= hash >>> 15;
  };
  const addText = (text: string): void => {
    addNumber(text.length);
    for (let at = 0; at < text.length; at++) addNumber(text.charCodeAt(at));
  };
  for (const { name, link, stats } of entries) {
    addText(name);
    addText(link ?? "");
    addNumber(stats.mode);
    addNumber(stats.size);
    addNumber(stats.mtimeMs);
  }
  return [Math.round(lastChangeMs), folders, files, bytes, hash >>> 0].map((part) => part.toString(36)).join("-");
}
