import type { DnsQuery, DnsRecord } from "./network.ts";

async function ask(query: DnsQuery): Promise<DnsRecord[]> {
  const dns = await import("node:dns/promises");
  if (query.type !== "SRV" && query.resolvers.length === 0) {
    // Through the system's resolver, so that /etc/hosts and search domains count.
    const found = await dns.lookup(query.name, { all: true, family: { A: 4, AAAA: 6, IP: 0 }[query.type] });
    return found.map(({ address }) => ({ host: address, port: null }));
  }
  const resolver = new dns.Resolver({ timeout: Math.ceil(query.timeout / 2), tries: 2 });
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
    const timer = setTimeout(() => reject(new Error(`no answer within ${query.timeout} ms`)), query.timeout);
    ask(query).then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
