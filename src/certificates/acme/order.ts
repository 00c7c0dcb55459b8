// Takes one ACME order from its creation to the certificate (RFC 8555 7.4).

import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { timerDelay } from "../../runtime/clock.ts";
import { retryTime } from "../backoff.ts";
import { IssueError, type Order } from "../issuer.ts";
import type { AcmeSettings, ChallengeType } from "../settings.ts";
import { renewalId, signingRequest } from "../x509.ts";
import type { AccountSession } from "./account.ts";
import { alternateLinks, preferredChain } from "./chains.ts";
import type { Answer } from "./connection.ts";
import { type Problem, refusal, unavailable } from "./problems.ts";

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

interface Challenge {
  readonly type: string;
  readonly url: string;
  readonly token: string;
  readonly status: string;
  readonly error?: Problem;
}

/** An order or an authorization. */
interface Resource {
  readonly status: string;
  readonly error?: Problem;
  readonly certificate?: string;
  readonly finalize?: string;
  readonly authorizations?: readonly string[];
  readonly challenges?: readonly Challenge[];
}

/** One order from start to chain (RFC 8555 7.4), by the first of `types` that the CA offers. */
export async function placeOrder(
  session: AccountSession,
  settings: AcmeSettings,
  order: Order,
  types: readonly ChallengeType[],
  present: Present,
): Promise<string> {
  const created = await createOrder(session, settings, order);
  const url = created.fields.get("location");
  const { authorizations = [], finalize } = created.data;
  if (url === undefined || finalize === undefined) throw unavailable(settings.directory, "its order has no address");
  for (const authorization of authorizations) await authorize(session, authorization, types, present);
  let state = await settled(session, url, ["pending"]);
  if (state.status === "ready") {
    const csr = Buffer.from(await signingRequest(order.name, order.key)).toString("base64url");
    await changeOnce(
      session,
      finalize,
      { csr },
      async () => (await session.post<Resource>(url)).data.status === "ready",
    );
  }
  if (state.status !== "valid") state = await settled(session, url, ["ready", "processing"]);
  if (state.certificate === undefined) {
    throw refusal(state.error ?? { detail: `the order is ${state.status}` }, 0, null);
  }
  const first = await read(session, state.certificate);
  if (settings.chains === null) return first.text;
  const others = await Promise.all(alternateLinks(first.fields.all("link")).map((url) => read(session, url)));
  return preferredChain([first, ...others].map((answer) => answer.text), settings.chains);
}

async function createOrder(
  session: AccountSession,
  { lifetime, profile }: AcmeSettings,
  { name, replaces }: Order,
): Promise<Answer<Resource>> {
  const { connection, signal } = session;
  const { newOrder, renewalInfo, meta } = await connection.directory(signal);
  if (profile !== null && meta?.profiles !== undefined && !Object.hasOwn(meta.profiles, profile)) {
    const offered = Object.keys(meta.profiles).join(", ");
    throw new IssueError("refused", `the CA has no profile "${profile}"; it has ${offered}`, 'the "profile" line');
  }
  const payload = {
    identifiers: [{ type: isIP(name) === 0 ? "dns" : "ip", value: name }],
    notAfter: lifetime === null ? undefined : new Date(Date.now() + lifetime).toISOString(),
    profile: profile ?? undefined,
  };
  const send = (more: object): Promise<Answer<Resource>> =>
    connection.retrying(3, signal, () => session.post(newOrder, { ...payload, ...more }));
  const id = renewalInfo === undefined || replaces === undefined ? null : renewalId(replaces);
  if (id === null) return await send({});
  return await send({ replaces: id }).catch((error: unknown) => {
    // It has been replaced before, or was another account's.
    if (error instanceof IssueError && error.kind === "refused" && !/rateLimited|accountDoes/.test(error.problem)) {
      return send({});
    }
    throw error;
  });
}

/** Once an order exists, its steps are repeated until its time is up. */
function read<T>(session: AccountSession, url: string): Promise<Answer<T>> {
  return session.connection.retrying(Infinity, session.signal, () => session.post(url));
}

/** After a lost answer, it sends the change again only if the CA is seen not to have made it. */
function changeOnce(
  session: AccountSession,
  url: string,
  payload: object,
  isUnchanged: () => Promise<boolean>,
): Promise<void> {
  return session.connection.retrying(Infinity, session.signal, async (again) => {
    if (!again || await isUnchanged()) await session.post(url, payload);
  });
}

async function authorize(
  session: AccountSession,
  url: string,
  types: readonly ChallengeType[],
  present: Present,
): Promise<void> {
  const { status, challenges = [] } = (await read<Resource>(session, url)).data;
  if (status === "valid") return;
  const offered = challenges.map((challenge) => challenge.type);
  const type = types.find((type) => offered.includes(type));
  if (type === undefined) {
    const reason = `the CA offers only ${offered.join(", ")}, and we can answer ${types.join(", ") || "none"}`;
    throw new IssueError("refused", reason, 'that "tls" has a "dns" line, if the name needs the DNS challenge');
  }
  const challenge = challenges[offered.indexOf(type)]!;
  const ofType = ({ challenges }: Resource): Challenge | undefined => challenges?.find((tried) => tried.type === type);
  await present(
    { type, token: challenge.token, keyAuthorization: await session.keyAuthorization(challenge.token) },
    async () => {
      const isPending = async (): Promise<boolean> =>
        ofType((await session.post<Resource>(url)).data)?.status === "pending";
      // A CA may hand back an authorization that an earlier process has set going.
      if (challenge.status === "pending") await changeOnce(session, challenge.url, {}, isPending);
      const result = await settled(session, url, ["pending", "processing"]);
      if (result.status === "valid") return;
      throw new ChallengeError(
        refusal(ofType(result)?.error ?? { detail: `the authorization is ${result.status}` }, 0, type),
      );
    },
  );
}

/** Polls until the status is none of `unsettled`. The session's signal bounds the wait. */
async function settled(session: AccountSession, url: string, unsettled: readonly string[]): Promise<Resource> {
  const { signal } = session;
  for (let pause = FIRST_POLL;; pause = Math.min(pause * 2, LONGEST_POLL)) {
    const { data, fields } = await read<Resource>(session, url);
    if (!unsettled.includes(data.status)) return data;
    const asked = retryTime(fields.get("retry-after"), Date.now()) - Date.now();
    await sleep(timerDelay(Math.max(pause, asked)), undefined, { signal });
  }
}
