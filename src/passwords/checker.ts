// Checks passwords against their hashes, and remembers the right ones.

import { hash as digest, randomBytes } from "node:crypto";
import { HttpError, requestQueue } from "../http/error.ts";
import type { MaybePromise } from "../http/reply.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import type { Question } from "./thread.ts";

/** Each user's password hash. */
export type Accounts = ReadonlyMap<string, string>;

export interface Credentials {
  readonly user: string;
  readonly password: string;
}

export interface Passwords {
  /** Whether the credentials are those of an account. `wanted` turns false when the client has left. */
  check(accounts: Accounts, credentials: Credentials, wanted: () => boolean): MaybePromise<boolean>;
}

const MAX_WAITING = 64;
const MAX_SHARING = 1000;
const MAX_REMEMBERED = 1000;

/** Hashes one password at a time, and remembers the right ones, as a browser sends them with every request. */
export class PasswordChecker implements Passwords {
  private readonly gate = requestQueue("password checks", 1, MAX_WAITING);
  private readonly salt = randomBytes(16).toString("hex");
  /** Salted digests, so that no password stays in memory. */
  private readonly right = new BoundedMap<string, true>(MAX_REMEMBERED);
  private readonly open = new Map<string, { readonly verdict: Promise<boolean>; readonly askers: (() => boolean)[] }>();

  constructor(private readonly verify: (question: Question) => Promise<boolean>) {}

  check(accounts: Accounts, { user, password }: Credentials, wanted: () => boolean): MaybePromise<boolean> {
    const own = accounts.get(user);
    const key = digest("sha256", `${this.salt}${own ?? ""}:${user}:${password}`);
    if (this.right.has(key)) return true;

    // A page's images all ask at once, and share one check.
    let check = this.open.get(key);
    if (check === undefined) {
      const askers: (() => boolean)[] = [wanted];
      const verdict = this.gate.run(async () => {
        if (!askers.some((asker) => asker())) return false;
        const right = await this.verify({ hash: own ?? this.decoy(accounts, user), password }) && own !== undefined;
        if (right) this.remember(key);
        return right;
      }).finally(() => this.open.delete(key));
      this.open.set(key, check = { verdict, askers });
    } else if (check.askers.length < MAX_SHARING) check.askers.push(wanted);
    else throw new HttpError(503, `too many requests wait for one password check: the limit is ${MAX_SHARING}`);
    return check.verdict;
  }

  /**
   * A stranger costs what some real user does, and always the same one, so timing tells nobody who has an account. A
   * hash is the secret behind the choice, as our own salt would differ between workers and after a restart.
   */
  private decoy(accounts: Accounts, user: string): string {
    const hashes = [...accounts.values()];
    return hashes[parseInt(digest("sha256", hashes[0] + user).slice(0, 8), 16) % hashes.length]!;
  }

  private remember(key: string): void {
    this.right.set(key, true);
  }
}
