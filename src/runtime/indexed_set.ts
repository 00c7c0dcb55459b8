// A set that is cheap to add to and remove from.

/** What can be on one set at a time. */
export interface Member {
  /** The set's own index. It starts as `UNLISTED`. */
  place: number;
}

export const UNLISTED = -1;

/**
 * An unordered set for members that come and go with each request. In V8, a `Set`'s outgrown tables keep its former
 * members alive until a full collection, and copying them took a quarter of the CPU time under Deno.
 */
export class IndexedSet<T extends Member> {
  private readonly members: T[] = [];

  get size(): number {
    return this.members.length;
  }

  add(member: T): void {
    if (member.place === UNLISTED) member.place = this.members.push(member) - 1;
  }

  delete(member: T): void {
    if (member.place === UNLISTED) return;
    const last = this.members.pop()!;
    if (last !== member) {
      this.members[member.place] = last;
      last.place = member.place;
    }
    member.place = UNLISTED;
  }

  some(test: (member: T) => boolean): boolean {
    return this.members.some(test);
  }

  /** A copy, so that members may come and go while it is walked. */
  list(test: (member: T) => boolean = () => true): T[] {
    return this.members.filter(test);
  }
}
