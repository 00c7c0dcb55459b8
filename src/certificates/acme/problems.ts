// Turns a CA's error documents into errors that say what to check.

import { IssueError } from "../issuer.ts";
import type { ChallengeType } from "../settings.ts";

/** RFC 8555 6.7. */
export interface Problem {
  readonly type?: string;
  readonly detail?: string;
  readonly subproblems?: readonly Problem[];
}

const MAX_REASON = 1000;

const ADVICE: Readonly<Record<string, string>> = {
  dns: "that the name has an A or AAAA record in public DNS",
  caa: "that the name's CAA records allow this CA",
  rateLimited: "the CA's rate limits, and that the storage is kept across restarts",
  rejectedIdentifier: 'that this CA issues for such a name; "tls internal" serves a private one',
  unsupportedIdentifier: 'that this CA issues for such a name; "tls internal" serves a private one',
  externalAccountRequired: 'that "acme_eab" or "eab" gives the key that this CA handed out',
  invalidContact: 'the address in "email"',
  unsupportedContact: 'the address in "email"',
  badCSR: 'that this CA takes the "key_type"',
  badPublicKey: 'that this CA takes the "key_type"',
};

/** A CA's no, with its own reason. `challenge` is the one that failed, if one did. */
export function refusal(problem: Problem, retryAt: number, challenge: ChallengeType | null): IssueError {
  const type = String(problem.type ?? "").replace(/^.*:/, "");
  const advice = Object.hasOwn(ADVICE, type) && !(type === "dns" && challenge === "dns-01")
    ? ADVICE[type]!
    : challenge === "dns-01"
    ? "that the provider serves this zone to the public, and the CNAME of a delegated record"
    : challenge === null
    ? "the CA's address, and the account's email and external account key"
    : `that the name's A and AAAA records lead to this machine, and that port ${
      challenge === "http-01" ? 80 : 443
    } is open and reaches Fairway`;
  const reason = [challenge, type, reasonOf(problem)].filter(Boolean).join(": ");
  // A limit that says when it ends needs no longer pause than that.
  const kind = type === "rateLimited" && retryAt > 0 ? "unavailable" : "refused";
  return new IssueError(kind, reason || "the CA gave no reason", advice, retryAt, type);
}

/** No usable answer came from a CA. */
export function unavailable(url: string, reason: string, retryAt: number = 0): IssueError {
  const advice = /certificate|issuer/i.test(reason)
    ? 'that "acme_ca_root" names the root of the CA\'s own HTTPS certificate'
    : "that the CA is up, that its address is right, and that this machine can reach it";
  return new IssueError("unavailable", `${url}: ${reason}`, advice, retryAt);
}

export function reasonOf(problem: Problem): string {
  const parts = [problem, ...(Array.isArray(problem.subproblems) ? problem.subproblems : [])];
  return parts.map((part) => part?.detail).filter(Boolean).join("; ").slice(0, MAX_REASON);
}
