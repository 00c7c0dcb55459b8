// Lets a load give up on one line, and go on with the next.

/** Thrown after an error has been reported, to give up on what is being read. One instance spares the stack traces. */
export const REFUSED: Error = new Error("the line was refused");

/** Runs `read`, and tells whether it came through. */
export function attempt(read: () => void): boolean {
  try {
    read();
    return true;
  } catch (error) {
    if (error !== REFUSED) throw error;
    return false;
  }
}

/** Like `map`, but it goes on after a refusal, so that one run reports every error, and gives up at the end. */
export function readEach<T, U>(items: readonly T[], read: (item: T, index: number) => U): U[] {
  const results: U[] = [];
  items.forEach((item, index) => attempt(() => results.push(read(item, index))));
  if (results.length < items.length) throw REFUSED;
  return results;
}
