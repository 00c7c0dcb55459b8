// Calls a DNS provider's web API, and waits out its rate limits.

import { setTimeout as sleep } from "node:timers/promises";
import type { WebAnswer, WebClient, WebRequest } from "../../upstream/web_client.ts";
import { retryTime } from "../backoff.ts";

const MAX_RETRIES = 4;
const LONGEST_WAIT = 60_000;
/** No name has so many records. It bounds a list that never ends. */
export const MAX_PAGES = 50;

export interface ProviderApi {
  readonly client: WebClient;
  /** In place of the provider's own address. */
  readonly url?: string;
}

/** `request` is made anew for each try, since a signature ages. */
export async function callApi(
  { client }: ProviderApi,
  request: () => WebRequest,
  signal: AbortSignal,
  isThrottled: (answer: WebAnswer) => boolean = () => false,
): Promise<WebAnswer> {
  for (let tried = 0;; tried++) {
    const answer = await client.request({ ...request(), signal }).catch((error: unknown) => {
      if (signal.aborted || tried >= MAX_RETRIES) throw error;
      return null;
    });
    const wait = Math.max(250 * 2 ** tried, retryTime(answer?.fields.get("retry-after"), Date.now()) - Date.now());
    const passes = answer === null || answer.status === 429 || answer.status >= 500 || isThrottled(answer);
    if (answer !== null && (!passes || tried >= MAX_RETRIES || wait > LONGEST_WAIT)) return answer;
    await sleep(wait, undefined, { signal });
  }
}

export function jsonRequest(method: string, url: string, body?: object, token?: string): WebRequest {
  const headers = {
    "Content-Type": "application/json",
    ...token !== undefined && { Authorization: `Bearer ${token}` },
  };
  return { method, url, headers, body: body && JSON.stringify(body) };
}

export function apiError({ status }: WebAnswer, reason: string | undefined): Error {
  return new Error(`status ${status}${reason ? `: ${reason.slice(0, 300)}` : ""}`);
}
