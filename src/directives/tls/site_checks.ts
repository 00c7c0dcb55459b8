// Warns about `tls` lines whose effect depends on the rest of their site or config.

import { ADD_ASK } from "../../certificates/settings.ts";
import { formatPlace, type Node, type Plan } from "../../config/plan.ts";
import type { Scope } from "../../config/schema/shape.ts";
import { nodesOf, type Setting, settingOf } from "../../config/vocabulary.ts";
import { onDemandTls } from "../../options/https.ts";

/** The parts of a `tls` line that these checks compare. */
type TlsParts = Partial<Record<"clientAuth" | "keyType" | "renewalRatio" | "onDemand", unknown>>;

const FIRST_COUNTS = [
  ["clientAuth", "client_auth"],
  ["keyType", "key_type"],
  ["renewalRatio", "renewal_window_ratio"],
] as const;

const checked = new WeakSet<Plan>();

/** The sites for which a client chooses the name: those with a wildcard, or for any host. */
export function openSites(plan: Plan): Set<number> {
  const hosts = plan.servers.flatMap((server) => server.tls ? server.hosts : []);
  return new Set(hosts.filter(({ host }) => host === "" || host.includes("*")).map(({ site }) => site));
}

/** Every `tls` line asks for this, and it runs once for the plan. */
export function checkSites<T extends TlsParts>(plan: Plan, tls: Setting<T>, scope: Scope): void {
  if (checked.has(plan)) return;
  checked.add(plan);
  const unguarded = settingOf(plan.options, onDemandTls) === undefined ? openSites(plan) : null;
  plan.sites.forEach((site, index) => {
    const lines = nodesOf(site.settings, tls);
    if (lines.length > 1) warnOfOverruled(lines, scope);
    const onDemand = lines.find(({ data }) => data.onDemand);
    if (onDemand !== undefined && unguarded?.has(index)) {
      scope.at(onDemand.at).warn('"on_demand" lets any client have certificates made', ADD_ASK);
    }
  });
}

function warnOfOverruled(lines: readonly Node<TlsParts>[], scope: Scope): void {
  for (const [part, name] of FIRST_COUNTS) {
    const [first, ...later] = lines.filter(({ data }) => data[part] !== undefined);
    for (const { at, data } of later) {
      if (JSON.stringify(data[part]) === JSON.stringify(first!.data[part])) continue;
      const hint = `the one at ${formatPlace(first!.at)} counts; remove one of them`;
      scope.at(at).warn(`two "tls" lines of this site differ in "${name}", and this one has no effect`, hint);
    }
  }
}
