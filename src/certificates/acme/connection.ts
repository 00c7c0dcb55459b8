// Talks to one ACME CA: its directory, its nonces, its connections, and retries.

import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../http/error.ts";
import {
  parseJsonObject,
  type WebAnswer,
  WebClient,
  type WebClientOptions,
  type WebRequest,
} from "../../upstream/web_client.ts";
import { retryTime } from "../backoff.ts";
import { IssueError } from "../issuer.ts";
import { type Problem, reasonOf, refusal, unavailable } from "./problems.ts";

const DIRECTORY_LIFETIME = 3_600_000;
const MAX_NONCES = 64;
/** A CA may refuse any share of good nonces. */
const MAX_BAD_NONCES = 20;
const PAUSE = { first: 250, longest: 10_000 };
/** A longer Retry-After ends the attempt, and is waited out between attempts. */
const LONGEST_WAIT = { overloaded: 60_000, rateLimited: 5000 };

export interface Directory {
  readonly newNonce: string;
  readonly newAccount: string;
  readonly newOrder: string;
  readonly renewalInfo?: string;
  readonly meta?: { readonly profiles?: Readonly<Record<string, string>> };
}

export interface Answer<T> extends WebAnswer {
  readonly data: T;
}

/** No answer came, or one that says to try again. The CA may still have acted. */
class TransientError extends IssueError {
  constructor(cause: IssueError) {
    super(cause.kind, cause.message, cause.advice, cause.retryAt, cause.problem);
  }
}

/** All names and accounts share one, across reloads. */
export class AcmeConnection {
  /** A failure that holds for every name, and until when. */
  outage: { readonly error: IssueError; readonly until: number } | null = null;
  readonly client: WebClient;
  private readonly nonces: string[] = [];
  private known: { readonly directory: Promise<Directory>; readonly until: number } | null = null;
  private quietUntil = 0;
  private readonly closed = new AbortController();

  constructor(private readonly url: string, options: WebClientOptions) {
    this.client = new WebClient(options);
  }

  directory(signal: AbortSignal): Promise<Directory> {
    if (this.known === null || Date.now() >= this.known.until) {
      // It serves every name, so one name's signal must not end it.
      const directory = this.retrying(3, this.closed.signal, () => this.readDirectory());
      this.known = { directory, until: Date.now() + DIRECTORY_LIFETIME };
      directory.catch(() => this.known = null);
    }
    return unlessAborted(this.known.directory, signal);
  }

  /** Repeats a step after a transient failure, with pauses that obey Retry-After. `step` is told if it is a repeat. */
  async retrying<T>(retries: number, signal: AbortSignal, step: (again: boolean) => Promise<T>): Promise<T> {
    for (let tried = 0;; tried++) {
      if (Date.now() < this.quietUntil) await sleep(this.quietUntil - Date.now(), undefined, { signal });
      try {
        return await step(tried > 0);
      } catch (error) {
        if (!(error instanceof TransientError) || tried >= retries) throw error;
        this.quietUntil = Math.max(this.quietUntil, error.retryAt);
        await sleep(Math.min(PAUSE.first * 2 ** tried, PAUSE.longest), undefined, { signal });
      }
    }
  }

  /** Sends what `sign` makes of a nonce, with a new one at once if the CA refuses that (RFC 8555 6.5). */
  async post<T>(url: string, sign: (nonce: string) => Promise<object>, signal: AbortSignal): Promise<Answer<T>> {
    for (let refused = 0;; refused++) {
      const body = JSON.stringify(await sign(this.nonces.pop() ?? await this.newNonce(signal)));
      try {
        return await this.send({
          method: "POST",
          url,
          body,
          headers: { "Content-Type": "application/jose+json" },
          signal,
        });
      } catch (error) {
        if (!(error instanceof IssueError) || error.problem !== "badNonce" || refused >= MAX_BAD_NONCES) throw error;
      }
    }
  }

  async send<T>(request: WebRequest): Promise<Answer<T>> {
    const { url } = request;
    if (this.url.startsWith("https:") && !url.startsWith("https:")) throw unavailable(url, "it is not HTTPS");
    const answer = await this.client.request(request).catch((error: unknown) => {
      request.signal?.throwIfAborted();
      const cause = unavailable(url, messageOf(error));
      // A certificate that does not verify will not in a moment either.
      throw /^tls .*(certificate|issuer)/i.test(messageOf(error)) ? cause : new TransientError(cause);
    });
    const { status, fields, text } = answer;
    const nonce = fields.get("replay-nonce");
    if (nonce && request.method !== "HEAD" && this.nonces.push(nonce) > MAX_NONCES) this.nonces.shift();
    const data = parseJsonObject(text) ?? {};
    if (status < 300) return { ...answer, data: data as T };
    const problem: Problem = data;
    const retryAt = retryTime(fields.get("retry-after"), Date.now());
    const wait = retryAt - Date.now();
    const error = status < 500 && problem.type !== undefined
      ? refusal(problem, retryAt, null)
      : unavailable(url, `status ${status} ${reasonOf(problem)}`.trim(), retryAt);
    const passes = status >= 500
      ? wait <= LONGEST_WAIT.overloaded
      : status === 429 && retryAt > 0 && wait <= LONGEST_WAIT.rateLimited;
    throw passes ? new TransientError(error) : error;
  }

  close(): void {
    this.closed.abort();
    this.client.close();
  }

  private async readDirectory(): Promise<Directory> {
    const { data } = await this.send<Directory>({ url: this.url, signal: this.closed.signal });
    if ([data.newNonce, data.newAccount, data.newOrder].every((url) => typeof url === "string")) return data;
    throw unavailable(this.url, "it is no ACME directory");
  }

  private async newNonce(signal: AbortSignal): Promise<string> {
    const url = (await this.directory(signal)).newNonce;
    const nonce = (await this.send({ method: "HEAD", url, signal })).fields.get("replay-nonce");
    if (nonce === undefined) throw unavailable(url, "it gave no nonce");
    return nonce;
  }
}

function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
