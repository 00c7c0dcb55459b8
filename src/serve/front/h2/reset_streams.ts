// Remembers the streams that we have reset, whose frames may still be on their way and are ignored (RFC 9113 5.1).

import { H2_LIMITS } from "../limits.ts";

/** The latest streams of one connection that we have reset. Frames on a forgotten one get one more reset. */
export class ResetStreams {
  /** The oldest first. Most connections never need it. */
  private ids: Set<number> | null = null;

  add(id: number): void {
    const ids = this.ids ??= new Set();
    ids.add(id);
    if (ids.size > H2_LIMITS.rememberedResets) ids.delete(ids.values().next().value!);
  }

  has(id: number): boolean {
    return this.ids?.has(id) === true;
  }
}
