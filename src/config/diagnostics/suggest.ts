// Finds the known name that a misspelt one was meant to be.

import { distance } from "fastest-levenshtein";

/** The candidate that `word` is most likely a typo for, if any is near. */
export function suggest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > 100) return undefined;
  const typed = word.toLowerCase();
  let best: string | undefined;
  let least = Math.max(1, Math.min(3, Math.floor(typed.length / 3))) + 1;
  for (const candidate of candidates) {
    if (candidate === word || Math.abs(candidate.length - typed.length) > 3) continue;
    const known = candidate.toLowerCase();
    const edits = distance(typed, known);
    // Two letters that changed places are one typo, and a likelier one than a wrong letter.
    const cost = edits === 2 && [...typed].sort().join() === [...known].sort().join() ? 0.9 : edits;
    if (cost < least && cost < typed.length) [best, least] = [candidate, cost];
  }
  return best;
}
