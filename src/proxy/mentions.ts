/** Whether any text in a part of a plan fits the pattern. It tells at load which placeholders are worth keeping. */
export function mentions(part: unknown, pattern: RegExp): boolean {
  if (typeof part === "string") return pattern.test(part);
  if (typeof part !== "object" || part === null) return false;
  if (Array.isArray(part)) return part.some((item) => mentions(item, pattern));
  for (const key in part) {
    if (key.includes("{") && pattern.test(key)) return true;
    if (key !== "at" && mentions((part as Record<string, unknown>)[key], pattern)) return true;
  }
  return false;
}
