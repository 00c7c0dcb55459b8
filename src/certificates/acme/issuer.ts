// Gets certificates from an ACME CA: the account, the choice of challenge, and outages.

import { createPrivateKey } from "node:crypto";
import { segment, type Store } from "../../storage/store.ts";
import { readSource } from "../certificate_files.ts";
import type { Challenges } from "../challenges.ts";
import { IssueError, type Issuer, type Order } from "../issuer.ts";
import type { AcmeSettings, ChallengeType } from "../settings.ts";
import type { Account, Session } from "./session.ts";

/** After a CA gave no answer, the other names leave it alone for at least this long. */
const QUIET_TIME = 2000;

/** The ports on which challenges arrive. */
export interface ChallengePorts {
  /** Whether the config listens there anyway. */
  isOpen(type: ChallengeType, port: number): boolean;
  /** Listens there while `work` runs, if no one else does. */
  whileOpen(type: ChallengeType, port: number, work: () => Promise<void>): Promise<void>;
}

/** What all orders with one CA know about it, across reloads. */
export interface Outage {
  last: { readonly error: IssueError; readonly until: number } | null;
}

export interface AcmeServices {
  readonly store: Store;
  readonly challenges: Challenges;
  readonly ports: ChallengePorts;
  readonly outage: Outage;
}

export class AcmeIssuer implements Issuer {
  readonly id: string;
  readonly local = false;
  private readonly roots: readonly string[];

  constructor(private readonly settings: AcmeSettings, private readonly services: AcmeServices) {
    this.id = segment(settings.directory.replace(/^https?:\/\//, "").replace(/[:/]+/g, "-").toLowerCase());
    this.roots = settings.trustedRoots.flatMap((path) => readSource({ kind: "file", path }));
  }

  isOwnCertificate(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async restore(): Promise<void> {}

  async issue(order: Order): Promise<string> {
    const { timeout } = this.settings;
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(new Error("the order timed out")), timeout);
    try {
      return await this.byAnyChallenge({ ...order, signal: AbortSignal.any([order.signal, limit.signal]) });
    } catch (error) {
      if (!limit.signal.aborted) throw error;
      throw new IssueError("unavailable", `the order was not done in ${timeout / 1000} s`, "the CA's status");
    } finally {
      clearTimeout(timer);
    }
  }

  /** A first attempt tries each challenge. Later ones take one in turn, since every failure counts against a limit. */
  private async byAnyChallenge(order: Order): Promise<string> {
    const { ChallengeError } = await import("./order.ts");
    const closed = ({ type, port }: AcmeSettings["challenges"][number]): number =>
      Number(!this.services.ports.isOpen(type, port));
    const types = this.settings.challenges.toSorted((one, other) => closed(one) - closed(other)).map(({ type }) =>
      type
    );
    const turns = order.refusals === 0 ? types : [types[(order.refusals - 1) % types.length]!];
    const failures: IssueError[] = [];
    for (const first of turns) {
      try {
        return await this.unlessOutage("name", order.signal, () => this.place(order, [first, ...types]));
      } catch (error) {
        if (!(error instanceof ChallengeError)) throw error;
        failures.push(error);
      }
    }
    const all = (part: "message" | "advice"): string => [...new Set(failures.map((error) => error[part]))].join("; ");
    throw new IssueError("refused", all("message"), all("advice"));
  }

  /** A CA that is down or overloaded is so for every name, and a thousand names must not each find that out. */
  private async unlessOutage<T>(about: "name" | "account", signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const { outage } = this.services;
    if (outage.last !== null && Date.now() < outage.last.until) throw outage.last.error;
    try {
      return await work();
    } catch (error) {
      const fresh = error instanceof IssueError && error !== outage.last?.error && !signal.aborted;
      // A rate limit that an order meets may be that name's alone.
      if (fresh && error.kind === "unavailable" && (about === "account" || error.problem !== "rateLimited")) {
        outage.last = { error, until: Math.max(error.retryAt, Date.now() + QUIET_TIME) };
      }
      throw error;
    }
  }

  private async place(order: Order, preferred: readonly ChallengeType[]): Promise<string> {
    const { placeOrder } = await import("./order.ts");
    const { challenges, ports } = this.services;
    const under = (session: Session): Promise<string> =>
      placeOrder(session, this.settings, order, [...new Set(preferred)], (challenge, validation) => {
        const { port } = this.settings.challenges.find(({ type }) => type === challenge.type)!;
        return challenges.during(order.name, challenge, () => ports.whileOpen(challenge.type, port, validation));
      });
    const session = await this.signIn(order.signal, null);
    try {
      return await under(session);
    } catch (error) {
      if (!(error instanceof IssueError) || error.problem !== "accountDoesNotExist") throw error;
      return await under(await this.signIn(order.signal, session.client.getAccountUrl()));
    }
  }

  /** Registers an account if there is none, or if the CA has forgotten the one at `lostUrl`. */
  private async signIn(signal: AbortSignal, lostUrl: string | null): Promise<Session> {
    const [{ openSession }, { generateKey }] = await Promise.all([import("./session.ts"), import("../x509.ts")]);
    const { store } = this.services;
    const { email, externalAccount } = this.settings;
    const owner = [email ?? "default", externalAccount?.keyId].filter(Boolean).join("+");
    const key = `accounts/${this.id}/${segment(owner)}.json`;
    const open = (account: Account): Session => openSession(this.settings, this.roots, account, signal);
    const known = lostUrl === null ? await store.peek(key, parseAccount) : null;
    if (known !== null && known.url !== null) return open(known);
    return await store.locked(key, async () => {
      const stored = await store.load(key, parseAccount);
      if (stored !== null && stored.url !== null && stored.url !== lostUrl) return open(stored);
      // The key is stored first: an external account key may be good for one registration only.
      const account = { key: stored?.key ?? await generateKey("p256"), url: null };
      await store.save(key, JSON.stringify(account));
      const session = open(account);
      const contact = email === null ? [] : [`mailto:${email}`];
      await this.unlessOutage(
        "account",
        signal,
        () => session.client.createAccount({ termsOfServiceAgreed: true, contact }),
      );
      await store.save(key, JSON.stringify({ ...account, url: session.client.getAccountUrl() }));
      return session;
    });
  }
}

export function parseAccount(text: string): Account {
  const account = JSON.parse(text) as Account;
  createPrivateKey(account.key);
  if (account.url !== null && typeof account.url !== "string") throw new Error("the account has no address");
  return account;
}
