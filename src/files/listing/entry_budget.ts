// Bounds the folder entries that all listings hold at once.

import { HttpError } from "../../http/error.ts";

/** A page this short goes into the socket at once, and holds nothing for long. */
const FREE_ENTRIES = 250;

/** A listing is written as its client reads, and keeps its entries until then. This bounds them for all clients. */
export class EntryBudget {
  private held = 0;

  constructor(private readonly most: number = 1_000_000) {}

  /** Returns what gives them back. A listing that is alone may have any size. */
  hold(count: number): () => void {
    if (count > FREE_ENTRIES && this.held > 0 && this.held + count > this.most) {
      throw new HttpError(503, `too many entries of listings wait to be read: the limit is ${this.most}`);
    }
    this.held += count;
    return () => void (this.held -= count);
  }
}
