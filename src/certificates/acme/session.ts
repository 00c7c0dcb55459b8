// Signs and sends the requests of one ACME account.
// The ACME library is heavy: import this lazily.

import acme from "acme-client";
import { messageOf } from "../../http/error.ts";
import { retryTime } from "../backoff.ts";
import type { AcmeSettings } from "../settings.ts";
import { type WebAnswer, webRequest } from "../web_request.ts";
import { type Problem, reasonOf, refusal, unavailable } from "./problems.ts";

const REQUEST_TIMEOUT = 30_000;

export interface Account {
  /** In PEM. */
  readonly key: string;
  /** Null until the CA knows the key. */
  readonly url: string | null;
}

export interface Answer<T> extends Omit<WebAnswer, "text"> {
  readonly data: T;
}

/** A conversation with a CA, under one account. */
export interface Session {
  readonly client: acme.Client;
  /** RFC 8555 6.3: reads a resource, with the answer's fields. */
  read<T>(url: string): Promise<Answer<T>>;
}

/** Parts of the client that its types leave out. Its version is pinned, and every test against Pebble passes here. */
interface Inside {
  readonly http: { request(url: string, method: string, options?: { data?: unknown }): Promise<Answer<unknown>> };
  readonly api: { apiRequest<T>(url: string, payload: null, statuses: number[]): Promise<Answer<T>> };
}

export function openSession(
  settings: AcmeSettings,
  roots: readonly string[],
  account: Account,
  signal: AbortSignal,
): Session {
  const external = settings.externalAccount;
  const client = new acme.Client({
    directoryUrl: settings.directory,
    accountKey: account.key,
    accountUrl: account.url ?? undefined,
    externalAccountBinding: external === null ? undefined : { kid: external.keyId, hmacKey: external.macKey },
  });
  const inside = client as unknown as Inside;
  // The library's own transport has one set of roots for the process, no timeout and retries of its own, and it hides
  // Retry-After and the problem's type.
  inside.http.request = async (url, method, options) => {
    if (settings.directory.startsWith("https:") && !url.startsWith("https:")) throw unavailable(url, "it is not HTTPS");
    const data = options?.data;
    const body = data === undefined ? undefined : { type: "application/jose+json", text: JSON.stringify(data) };
    const answer = await webRequest({
      method: method.toUpperCase(),
      url,
      body,
      roots,
      timeout: REQUEST_TIMEOUT,
      signal,
    })
      .catch((error: unknown) => Promise.reject(unavailable(url, messageOf(error) || "cannot connect")));
    return judged(url, answer);
  };
  return { client, read: (url) => inside.api.apiRequest(url, null, [200]) };
}

function judged(url: string, { status, headers, text }: WebAnswer): Answer<unknown> {
  const data = parseJson(text);
  if (status < 300) return { status, headers, data: data ?? text };
  const problem: Problem = data ?? {};
  // The library answers this one by itself, with the fresh nonce.
  if (status === 400 && problem.type === "urn:ietf:params:acme:error:badNonce") return { status, headers, data };
  const retryAt = retryTime(headers["retry-after"], Date.now());
  if (status < 500 && problem.type !== undefined) throw refusal(problem, retryAt, null);
  throw unavailable(url, `status ${status} ${reasonOf(problem)}`.trim(), retryAt);
}

function parseJson(text: string): object | null {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" ? value : null;
  } catch {
    return null;
  }
}
