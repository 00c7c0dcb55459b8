// Takes one ACME order from its creation to the certificate (RFC 8555 7.4).

import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type acme from "acme-client";
import { timerDelay } from "../../runtime/clock.ts";
import { retryTime } from "../backoff.ts";
import { IssueError, type Order } from "../issuer.ts";
import type { AcmeSettings, ChallengeType } from "../settings.ts";
import { signingRequest } from "../x509.ts";
import { alternateLinks, preferredChain } from "./chains.ts";
import { type Problem, refusal } from "./problems.ts";
import type { Session } from "./session.ts";

const FIRST_POLL = 250;
const LONGEST_POLL = 5000;

/** Has a challenge answered for as long as `validation` runs. */
export type Present = (
  challenge: { type: ChallengeType; token: string; keyAuthorization: string },
  validation: () => Promise<void>,
) => Promise<void>;

/** Another type of challenge may still succeed. */
export class ChallengeError extends IssueError {
  constructor(cause: IssueError) {
    super(cause.kind, cause.message, cause.advice, cause.retryAt, cause.problem);
  }
}

interface Resource {
  readonly status: string;
  readonly error?: Problem;
  readonly certificate?: string;
  readonly challenges?: readonly { readonly type: string; readonly error?: Problem }[];
}

/** One order from start to chain (RFC 8555 7.4), by the first of `types` that the CA offers. */
export async function placeOrder(
  session: Session,
  settings: AcmeSettings,
  { name, key, signal }: Order,
  types: readonly ChallengeType[],
  present: Present,
): Promise<string> {
  const { client } = session;
  const order = await client.createOrder({
    identifiers: [{ type: isIP(name) === 0 ? "dns" : "ip", value: name }],
    ...(settings.lifetime === null ? {} : { notAfter: new Date(Date.now() + settings.lifetime).toISOString() }),
    ...(settings.profile === null ? {} : { profile: settings.profile }),
  });
  for (const authorization of await client.getAuthorizations(order)) {
    if (authorization.status !== "valid") await authorize(session, authorization, types, present, signal);
  }
  let state = await settled(session, order.url, ["pending"], signal);
  if (state.status === "ready") {
    await client.finalizeOrder(order, await signingRequest(name, key));
    state = await settled(session, order.url, ["ready", "processing"], signal);
  }
  if (state.certificate === undefined) {
    throw refusal(state.error ?? { detail: `the order is ${state.status}` }, 0, null);
  }
  const first = await session.read<string>(state.certificate);
  if (settings.chains === null) return first.data;
  const others = await Promise.all(alternateLinks(first.headers.link).map((url) => session.read<string>(url)));
  return preferredChain([first, ...others].map((answer) => answer.data), settings.chains);
}

async function authorize(
  session: Session,
  authorization: acme.Authorization,
  types: readonly ChallengeType[],
  present: Present,
  signal: AbortSignal,
): Promise<void> {
  const offered = authorization.challenges.map((challenge): string => challenge.type);
  const type = types.find((type) => offered.includes(type));
  if (type === undefined) {
    const reason = `the CA offers only ${offered.join(", ")}, and we can answer ${types.join(", ")}`;
    throw new IssueError("refused", reason, "that the name needs no DNS challenge, which Fairway lacks");
  }
  const challenge = authorization.challenges[offered.indexOf(type)]!;
  const keyAuthorization = await session.client.getChallengeKeyAuthorization(challenge);
  await present({ type, token: challenge.token, keyAuthorization }, async () => {
    // A CA may hand back an authorization that an earlier process has set going.
    if (challenge.status === "pending") await session.client.completeChallenge(challenge);
    const result = await settled(session, authorization.url, ["pending", "processing"], signal);
    if (result.status === "valid") return;
    const problem = result.challenges?.find((tried) => tried.type === type)?.error;
    throw new ChallengeError(refusal(problem ?? { detail: `the authorization is ${result.status}` }, 0, type));
  });
}

/** Polls until the status is none of `unsettled`. The signal bounds the wait. */
async function settled(
  session: Session,
  url: string,
  unsettled: readonly string[],
  signal: AbortSignal,
): Promise<Resource> {
  for (let pause = FIRST_POLL;; pause = Math.min(pause * 2, LONGEST_POLL)) {
    const { data, headers } = await session.read<Resource>(url);
    if (!unsettled.includes(data.status)) return data;
    const asked = retryTime(headers["retry-after"], Date.now()) - Date.now();
    await sleep(timerDelay(Math.max(pause, asked)), undefined, { signal });
  }
}
