// The bounds on a config's size, with its imports expanded.

import type { Place } from "../document.ts";

export const MAX_FILE_BYTES = 16 * 1024 * 1024;
export const MAX_IMPORT_DEPTH = 64;

/** Totals for one config, with everything that its imports paste in. */
const TOTALS = { imports: 250_000, "site addresses": 100_000, words: 2_000_000, characters: 64_000_000 };

/** Ends the reading at once: to go on is what the limit is there to prevent. */
export class OverLimit extends Error {
  constructor(message: string, readonly place: Place) {
    super(message);
  }
}

export class Budget {
  readonly #left = { ...TOTALS };

  spend(what: keyof typeof TOTALS, amount: number, place: Place): void {
    this.expect(what, amount, place);
    this.#left[what] -= amount;
  }

  /** Refuses now what would otherwise be refused after all the work. */
  expect(what: keyof typeof TOTALS, amount: number, place: Place): void {
    if (amount <= this.#left[what]) return;
    throw new OverLimit(
      `the config expands to more than the limit of ${TOTALS[what].toLocaleString("en")} ${what}`,
      place,
    );
  }
}
