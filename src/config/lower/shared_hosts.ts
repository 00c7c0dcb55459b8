// Decides which site gets a host that several sites on one listener name, as Caddy does.

import { formatPlace, type ServedHost } from "../plan.ts";
import { attempt } from "../schema/refusal.ts";
import type { Scope } from "../schema/shape.ts";

/** One address of a site, on one listener. */
export interface Claim {
  readonly written: string;
  /** The host and the path, normalised. */
  readonly key: string;
  /** It asks for plain HTTP. */
  readonly plain: boolean;
  readonly served: ServedHost;
}

/**
 * Gives a listener's hosts. Of those that are the same, the one that gets the requests comes first; the others stay,
 * since their `tls` lines count. One spelling in two sites is an error.
 */
export function resolveClaims(claims: readonly Claim[], tls: boolean, scope: Scope): ServedHost[] {
  const bySite = Map.groupBy(claims, ({ served }) => served.site);
  const hostsOf = ({ served }: Claim): string[] => bySite.get(served.site)!.map((claim) => claim.served.host);
  const keysOf = ({ served }: Claim): string =>
    [...new Set(bySite.get(served.site)!.map(({ key }) => key))].sort().join(" ");

  return [...Map.groupBy(claims, ({ key }) => key).values()].flatMap((same) => {
    const rivals = [...Map.groupBy(same, ({ served }) => served.site).values()].map((own) =>
      own.find(({ plain }) => !plain) ?? own[0]!
    );
    const hostOf = ({ served, plain }: Claim): ServedHost => tls && plain ? { ...served, plain } : served;
    if (rivals.length === 1) return rivals.map(hostOf);
    if (!attempt(() => refuseRepeats(same, scope))) return [];

    const [first, ...others] = rivals.toSorted((one, other) => compareSites(hostsOf(one), hostsOf(other)));
    const followedBy: number[] = [];
    others.forEach((claim, index) => {
      // Caddy joins neighbours that have the same addresses into one route. Any other site ends the request.
      const follows = followedBy.length === index && keysOf(claim) === keysOf(first!);
      if (follows) followedBy.push(claim.served.site);
      const effect = follows ? "gets only what that one leaves unanswered" : "gets none of its requests";
      scope.at(claim.served.at).warn(
        `the address "${claim.written}" has a site already, and this one ${effect}`,
        `move these lines to the site at ${formatPlace(first!.served.at)}`,
      );
    });
    return [{ ...hostOf(first!), ...followedBy.length > 0 && { followedBy } }, ...others.map(hostOf)];
  });
}

function refuseRepeats(claims: readonly Claim[], scope: Scope): void {
  const firsts = new Map<string, ServedHost>();
  for (const { written, served } of claims) {
    const first = firsts.get(written) ?? served;
    firsts.set(written, first);
    if (first.site === served.site) continue;
    scope.at(served.at).fail(`the address "${written}" has a site already`, `the first is at ${formatPlace(first.at)}`);
  }
}

/** Caddy tries sites without a wildcard first, and among them the one with the longest host. */
function compareSites(one: readonly string[], other: readonly string[]): number {
  const isWild = (hosts: readonly string[]): number => Number(hosts.some((host) => host === "" || host.includes("*")));
  const longest = (hosts: readonly string[]): number =>
    hosts.reduce((most, host) => Math.max(most, host.replaceAll("*", "").length), 0);
  return isWild(one) - isWild(other) || longest(other) - longest(one);
}
