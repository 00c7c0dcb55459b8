// An order of the ACME server as it is stored, and as clients see it (RFC 8555 7.1).

import { randomBytes } from "node:crypto";
import { isIP } from "node:net";
import type { Problem } from "../acme/problems.ts";
import { canonicalName, isCertifiable } from "../names.ts";
import type { ChallengeType } from "../settings.ts";
import { AcmeProblem, malformed } from "./problem.ts";
import { type AcmeServerSettings, permits } from "./settings.ts";

const ORDER_LIFETIME = 86_400_000;
const MAX_NAMES = 100;

export interface Authorization {
  readonly name: string;
  readonly token: string;
  readonly types: readonly ChallengeType[];
  /** The one challenge that was tried. */
  result?: { readonly type: ChallengeType; readonly at: string; readonly error?: Problem };
}

export interface StoredOrder {
  readonly account: string;
  readonly expires: number;
  readonly authorizations: readonly Authorization[];
  chain?: string;
}

export function createStoredOrder(account: string, identifiers: unknown, settings: AcmeServerSettings): StoredOrder {
  if (!Array.isArray(identifiers) || identifiers.length === 0 || identifiers.length > MAX_NAMES) {
    throw malformed(`an order needs from 1 to ${MAX_NAMES} identifiers`);
  }
  const names = identifiers.map((identifier): string => {
    const name = canonicalName(String(identifier?.value));
    if (identifier?.type !== identifierOf(name).type || !isCertifiable(name)) {
      throw new AcmeProblem(400, "unsupportedIdentifier", "an identifier is no host name or IP address");
    }
    return name;
  });
  const authorizations = [...new Set(names)].map((name): Authorization => {
    const types = settings.challenges.filter((type) => type === "dns-01" ? isIP(name) === 0 : !name.startsWith("*"));
    if (types.length === 0 || !permits(settings, name)) {
      throw new AcmeProblem(400, "rejectedIdentifier", `this CA does not sign for ${name}`);
    }
    return { name, types, token: randomBytes(24).toString("base64url") };
  });
  return { account, expires: Date.now() + ORDER_LIFETIME, authorizations };
}

function identifierOf(value: string): { type: string; value: string } {
  return { type: isIP(value) === 0 ? "dns" : "ip", value };
}

function statusOf({ result }: Authorization): string {
  return result === undefined ? "pending" : result.error === undefined ? "valid" : "invalid";
}

export function orderStatus({ chain, expires, authorizations }: StoredOrder): string {
  const statuses = authorizations.map(statusOf);
  if (chain !== undefined) return "valid";
  return statuses.includes("invalid") || Date.now() > expires
    ? "invalid"
    : statuses.includes("pending")
    ? "pending"
    : "ready";
}

/** `url` is the order's own, below which its parts lie. */
export function describeOrder(order: StoredOrder, url: string): object {
  return {
    status: orderStatus(order),
    expires: new Date(order.expires).toISOString(),
    identifiers: order.authorizations.map(({ name }) => identifierOf(name)),
    authorizations: order.authorizations.map((_, index) => `${url}/${index}`),
    finalize: `${url}/finalize`,
    certificate: order.chain && `${url}/certificate`,
  };
}

export function describeChallenge(authorization: Authorization, type: ChallengeType, authorizationUrl: string): object {
  const result = authorization.result?.type === type ? authorization.result : undefined;
  const outcome = result &&
    { status: statusOf(authorization), error: result.error, validated: result.error ? undefined : result.at };
  return { type, url: `${authorizationUrl}/${type}`, token: authorization.token, status: "pending", ...outcome };
}

export function describeAuthorization(authorization: Authorization, { expires }: StoredOrder, url: string): object {
  return {
    status: statusOf(authorization),
    expires: new Date(expires).toISOString(),
    identifier: identifierOf(authorization.name.replace(/^\*\./, "")),
    wildcard: authorization.name.startsWith("*") || undefined,
    challenges: authorization.types.map((type) => describeChallenge(authorization, type, url)),
  };
}
