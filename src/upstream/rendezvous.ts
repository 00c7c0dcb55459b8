/** FNV-1a. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash;
}

/** MurmurHash3's finaliser: FNV alone leaves names that differ in their last digit too much alike. */
function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/**
 * Rendezvous hashing: each candidate draws a score from the key and its own name, and the highest wins. So when one
 * leaves, only its own keys move, and every worker and machine chooses alike.
 */
export function chooseByKey<T extends { readonly name: string }>(candidates: readonly T[], key: string): T | null {
  const keyHash = mix(hashOf(key));
  let best: T | null = null;
  let highest = -1;
  for (const candidate of candidates) {
    const score = mix(keyHash ^ mix(hashOf(candidate.name)));
    if (score > highest) [best, highest] = [candidate, score];
  }
  return best;
}
