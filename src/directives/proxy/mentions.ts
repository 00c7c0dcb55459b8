/** Whether any text in a part of a plan fits the pattern. It tells at load which placeholders are worth keeping. */
export function mentions(part: unknown, pattern: RegExp): boolean {
  if (typeof part === "string") return pattern.test(part);
  if (typeof part !== "object" || part === null) return false;
  return Object.entries(part).some(([key, value]) => pattern.test(key) || (key !== "at" && mentions(value, pattern)));
}
