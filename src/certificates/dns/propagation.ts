// Waits until a TXT record can be seen where a CA will look for it.

import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../http/error.ts";
import type { DnsChallengeSettings } from "../settings.ts";
import type { TxtRecord } from "./provider.ts";
import { findZone, followAliases, nameServersOf, textValues } from "./queries.ts";

const POLL = { first: 200, longest: 4000 };

/** A resolver may remember for a long time that there was no record, so the zone's own servers are asked. */
async function authoritiesFor(name: string, resolvers: readonly string[], signal: AbortSignal): Promise<string[]> {
  const zone = await findZone(name, resolvers, signal);
  return zone.heldBy === null
    ? await nameServersOf(zone.name, resolvers, signal)
    : resolvers.length > 0
    ? [...resolvers]
    : [zone.heldBy];
}

/** Ends when each authoritative server that answers has the value. If none answers, as behind a firewall, a resolver must. */
export async function waitForPropagation(
  record: TxtRecord,
  { resolvers, propagationTimeout }: DnsChallengeSettings,
  signal: AbortSignal,
): Promise<void> {
  const deadline = Date.now() + propagationTimeout;
  const name = await followAliases(record.name, resolvers, signal).catch(() => record.name);
  const authorities = await authoritiesFor(name, resolvers, signal).catch(() => []);
  const has = async (servers: readonly string[]): Promise<boolean> =>
    (await textValues(name, servers, signal)).includes(record.value);
  for (let pause = POLL.first;; pause = Math.min(pause * 2, POLL.longest)) {
    const verdicts = await Promise.all(authorities.map((server) => has([server]).catch(() => null)));
    const lacking = authorities.filter((_, index) => verdicts[index] === false);
    const state = lacking.length > 0
      ? `it is not on ${lacking.join(", ")}`
      : verdicts.includes(true)
      ? null
      : await has(resolvers).then((yes) => yes ? null : "no resolver sees it", messageOf);
    if (state === null) return;
    if (Date.now() >= deadline) {
      throw new Error(`the record ${name} did not appear in ${propagationTimeout / 1000} s: ${state}`);
    }
    await sleep(Math.min(pause, deadline - Date.now()), undefined, { signal });
  }
}
