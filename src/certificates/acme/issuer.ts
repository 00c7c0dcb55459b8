// Gets certificates from an ACME CA: the account, the choice of challenge, and outages.

import { createPrivateKey } from "node:crypto";
import { isIP } from "node:net";
import { timerDelay } from "../../runtime/clock.ts";
import { segment, type Store } from "../../storage/store.ts";
import { retryTime } from "../backoff.ts";
import type { CaddyData } from "../caddy_data.ts";
import type { Certificate } from "../certificate.ts";
import type { Challenges } from "../challenges.ts";
import { DNS_PROBLEM, type DnsRecords } from "../dns/records.ts";
import { IssueError, type Issuer, type Order, type RenewalWindow } from "../issuer.ts";
import { type AcmeSettings, type ChallengeType, ZEROSSL } from "../settings.ts";
import type { AccountSession } from "./account.ts";
import type { AcmeConnection } from "./connection.ts";
import { unavailable } from "./problems.ts";
import { zerosslAccount } from "./zerossl.ts";

/** After a CA gave no answer, the other names leave it alone for at least this long. */
const QUIET_TIME = 2000;

/** The ports on which challenges arrive. */
export interface ChallengePorts {
  /** Whether the config listens there anyway. */
  isOpen(type: ChallengeType, port: number): boolean;
  /** Listens there while `work` runs, if no one else does. */
  whileOpen(type: ChallengeType, port: number, work: () => Promise<void>): Promise<void>;
}

export interface AcmeServices {
  readonly store: Store;
  readonly challenges: Challenges;
  readonly ports: ChallengePorts;
  readonly connection: AcmeConnection;
  readonly records: DnsRecords;
  readonly caddy: CaddyData;
}

export class AcmeIssuer implements Issuer {
  readonly id: string;
  readonly local = false;

  constructor(private readonly settings: AcmeSettings, private readonly services: AcmeServices) {
    this.id = segment(settings.directory.replace(/^https?:\/\//, "").replace(/[:/]+/g, "-").toLowerCase());
  }

  isOwnCertificate(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async restore(): Promise<void> {}

  async renewalWindow(certificate: Certificate, signal: AbortSignal): Promise<RenewalWindow | null> {
    const { connection } = this.services;
    const { renewalInfo } = await connection.directory(signal);
    const id = renewalInfo === undefined ? null : (await import("../x509.ts")).renewalId(certificate);
    if (id === null) return null;
    const url = `${renewalInfo!.replace(/\/$/, "")}/${id}`;
    const { data, fields } = await connection.retrying(
      3,
      signal,
      () => connection.send<{ suggestedWindow?: { start: string; end: string } }>({ url, signal }),
    );
    const [start, end] = [data.suggestedWindow?.start, data.suggestedWindow?.end].map((time) => Date.parse(time ?? ""));
    if (!(start! < end!)) throw unavailable(url, "it named no window");
    return { start: start!, end: end!, askAgainAt: retryTime(fields.get("retry-after"), Date.now()) };
  }

  async issue(order: Order): Promise<string> {
    const { dns } = this.settings;
    const timeout = timerDelay(
      this.settings.timeout + (dns === null ? 0 : dns.propagationDelay + Math.max(0, dns.propagationTimeout)),
    );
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
    const types: ChallengeType[] = this.settings.dns !== null && isIP(order.name) === 0
      ? ["dns-01"]
      : this.settings.challenges.toSorted((one, other) => closed(one) - closed(other)).map(({ type }) => type);
    if (types.length === 0) throw new IssueError("refused", "every challenge is disabled", "the issuer's lines");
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
    const { connection } = this.services;
    if (connection.outage !== null && Date.now() < connection.outage.until) throw connection.outage.error;
    try {
      return await work();
    } catch (error) {
      const fresh = error instanceof IssueError && error !== connection.outage?.error &&
        error.problem !== DNS_PROBLEM && !signal.aborted;
      // A rate limit that an order meets may be that name's alone.
      if (fresh && error.kind === "unavailable" && (about === "account" || error.problem !== "rateLimited")) {
        connection.outage = { error, until: Math.max(error.retryAt, Date.now() + QUIET_TIME) };
      }
      throw error;
    }
  }

  private async place(order: Order, preferred: readonly ChallengeType[]): Promise<string> {
    const { placeOrder } = await import("./order.ts");
    const { challenges, ports, records } = this.services;
    const under = (session: AccountSession): Promise<string> =>
      placeOrder(session, this.settings, order, [...new Set(preferred)], (challenge, validation) => {
        if (challenge.type === "dns-01") {
          return records.during(this.settings, order, challenge.keyAuthorization, validation);
        }
        const { port } = this.settings.challenges.find(({ type }) => type === challenge.type)!;
        return challenges.during(order.name, challenge, () => ports.whileOpen(challenge.type, port, validation));
      });
    const session = await this.signIn(order.signal, null);
    try {
      return await under(session);
    } catch (error) {
      if (!(error instanceof IssueError) || error.problem !== "accountDoesNotExist") throw error;
      return await under(await this.signIn(order.signal, session.url));
    }
  }

  /** Registers an account if there is none, or if the CA has forgotten the one at `lostUrl`. */
  private async signIn(signal: AbortSignal, lostUrl: string | null): Promise<AccountSession> {
    const [{ AccountSession }, { generateKey }] = await Promise.all([import("./account.ts"), import("../x509.ts")]);
    const { store, connection, caddy } = this.services;
    const { email, externalAccount, directory } = this.settings;
    const owner = [email ?? "default", externalAccount?.keyId].filter(Boolean).join("+");
    const key = `accounts/${this.id}/${segment(owner)}.json`;
    const open = ({ key, url }: Account): AccountSession => new AccountSession(connection, key, url, signal);
    const known = lostUrl === null ? await store.peek(key, parseAccount) : null;
    if (known !== null && known.url !== null) return open(known);
    return await store.locked(key, async () => {
      const stored = await store.load(key, parseAccount);
      if (stored !== null && stored.url !== null && stored.url !== lostUrl) return open(stored);
      const inherited = stored === null ? await caddy.account(this.id, email) : null;
      if (inherited !== null) return await store.save(key, JSON.stringify(inherited)).then(() => open(inherited));
      // The key is stored first: an external account key may be good for one registration only.
      const account = { key: stored?.key ?? await generateKey("p256"), url: null };
      await store.save(key, JSON.stringify(account));
      const session = open(account);
      await this.unlessOutage("account", signal, async () => {
        const external = externalAccount ??
          (directory === ZEROSSL ? await zerosslAccount(connection.client, this.settings, signal) : null);
        await session.register(email, external);
      });
      await store.save(key, JSON.stringify({ ...account, url: session.url }));
      return session;
    });
  }
}

export interface Account {
  /** In PEM. */
  readonly key: string;
  /** Null until the CA knows the key. */
  readonly url: string | null;
}

export function parseAccount(text: string): Account {
  const account = JSON.parse(text) as Account;
  createPrivateKey(account.key);
  if (account.url !== null && typeof account.url !== "string") throw new Error("the account has no address");
  return account;
}
