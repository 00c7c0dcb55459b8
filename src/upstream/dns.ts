// Looks names up.

import type { DnsQuery, DnsRecord } from "./network.ts";

/** Names that the system's resolver may be at work on at once. */
const MAX_SYSTEM_LOOK_UPS = 256;

/**
 * The system's resolver cannot be stopped, and holds a thread and a socket until it gives up by itself. So a name is
 * not asked again while an earlier look-up of it runs, even one that nobody waits for any more.
 */
const systemLookUps = new Map<string, Promise<DnsRecord[]>>();

/** Through the system's resolver, so that /etc/hosts and search domains count. */
function askSystem(name: string, family: number): Promise<DnsRecord[]> {
  const key = `${name} ${family}`;
  let pending = systemLookUps.get(key);
  if (pending === undefined) {
    if (systemLookUps.size >= MAX_SYSTEM_LOOK_UPS) throw new Error(`${MAX_SYSTEM_LOOK_UPS} look-ups are under way`);
    pending = import("node:dns/promises")
      .then((dns) => dns.default.lookup(name, { all: true, family }))
      .then((found) => found.map(({ address }) => ({ host: address, port: null })))
      .finally(() => systemLookUps.delete(key));
    systemLookUps.set(key, pending);
  }
  return pending;
}

async function ask(query: DnsQuery, signal: AbortSignal): Promise<DnsRecord[]> {
  if (query.type !== "SRV" && query.resolvers.length === 0) {
    return await askSystem(query.name, { A: 4, AAAA: 6, IP: 0 }[query.type]);
  }
  const dns = await import("node:dns/promises");
  signal.throwIfAborted();
  const resolver = new dns.Resolver({ timeout: Math.ceil(query.timeout / 2), tries: 2 });
  signal.addEventListener("abort", () => resolver.cancel());
  if (query.resolvers.length > 0) resolver.setServers(query.resolvers);
  if (query.type === "SRV") {
    const records = await resolver.resolveSrv(query.name);
    records.sort((a, b) => a.priority - b.priority || b.weight - a.weight || a.name.localeCompare(b.name));
    return records.map(({ name, port }) => ({ host: name.replace(/\.$/, ""), port }));
  }
  const answers = await Promise.allSettled([
    query.type === "AAAA" ? [] : resolver.resolve4(query.name),
    query.type === "A" ? [] : resolver.resolve6(query.name),
  ]);
  const hosts = answers.flatMap((answer) => answer.status === "fulfilled" ? answer.value : []);
  const failure = answers.find((answer) => answer.status === "rejected");
  if (hosts.length === 0 && failure !== undefined) throw failure.reason;
  return hosts.map((host) => ({ host, port: null }));
}

/** Asks DNS, with no cache. */
export function lookUp(query: DnsQuery): Promise<readonly DnsRecord[]> {
  return new Promise((resolve, reject) => {
    const controller = new AbortController();
    const timer = setTimeout(() => {
      reject(new Error(`no answer within ${query.timeout} ms`));
      controller.abort();
    }, query.timeout);
    ask(query, controller.signal).then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
