// Asks DNS servers directly: for a name's zone, for its name servers, and for TXT values.

import { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { getServers } from "node:dns";
import { connect, isIP } from "node:net";
import packets, { type DecodedPacket, type RecordType } from "dns-packet";
import { causeOf } from "../../upstream/dial.ts";
import { splitAuthority } from "../../uri/authority.ts";

const TIMEOUT = 3000;
const MAX_NAME_SERVERS = 8;
const MAX_ALIASES = 8;

function endpointOf(server: string): { host: string; port: number } {
  const { host, port } = splitAuthority(server.replace(/^(?:udp|tcp)[46]?\//, ""));
  return { host, port: Number(port || 53) };
}

/** Gives up at the signal or the timeout, and calls what `open` returns at any end. */
function exchange(
  server: string,
  signal: AbortSignal,
  open: (answer: (message: Buffer) => void, fail: (error: unknown) => void) => () => void,
): Promise<Buffer> {
  signal.throwIfAborted();
  const { promise, resolve, reject } = Promise.withResolvers<Buffer>();
  const fail = (error: unknown): void => reject(new Error(`the DNS server ${server}: ${causeOf(error)}`));
  const close = open(resolve, fail);
  const timer = setTimeout(fail, TIMEOUT, "no answer");
  const abort = (): void => reject(signal.reason);
  signal.addEventListener("abort", abort);
  return promise.finally(() => {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
    close();
  });
}

export function sendByTcp(server: string, message: Buffer, signal: AbortSignal): Promise<Buffer> {
  return exchange(server, signal, (answer, fail) => {
    let received = Buffer.alloc(0);
    const socket = connect(endpointOf(server)).on("error", fail).on("end", () => fail("it closed the connection"));
    socket.on("data", (chunk: Buffer) => {
      received = Buffer.concat([received, chunk]);
      if (received.length >= 14 && received.length >= 2 + received.readUInt16BE()) answer(received.subarray(2));
    }).write(Buffer.concat([Buffer.of(message.length >> 8, message.length & 255), message]));
    return () => socket.destroy();
  });
}

function sendByUdp(server: string, message: Buffer, signal: AbortSignal): Promise<Buffer> {
  return exchange(server, signal, (answer, fail) => {
    const { host, port } = endpointOf(server);
    const socket = createSocket(isIP(host) === 6 ? "udp6" : "udp4").on("error", fail);
    socket.on(
      "message",
      (reply) => reply.length >= 12 && reply.readUInt16BE() === message.readUInt16BE() && answer(reply),
    );
    socket.connect(port, host, (error?: Error) => error ? fail(error) : socket.send(message));
    return () => socket.close();
  });
}

/** Asks each server in turn, until one has an answer, or says that there is no such name. */
async function ask(
  servers: readonly string[],
  name: string,
  type: RecordType,
  signal: AbortSignal,
): Promise<DecodedPacket & { server: string }> {
  let failure: unknown = new Error('this machine names no DNS server; add "resolvers"');
  for (const server of servers.length > 0 ? servers : getServers()) {
    const query = packets.encode({
      type: "query",
      id: randomInt(65536),
      flags: packets.RECURSION_DESIRED,
      questions: [{ name, type }],
    });
    try {
      let reply = server.startsWith("tcp") ? null : packets.decode(await sendByUdp(server, query, signal));
      if (reply === null || reply.flag_tc) reply = packets.decode(await sendByTcp(server, query, signal));
      const code = reply.flags! & 15;
      if (code === 0 || code === 3) return { ...reply, server };
      failure = new Error(`the DNS server ${server} answered the code ${code} for ${name}`);
    } catch (error) {
      signal.throwIfAborted();
      failure = error;
    }
  }
  throw failure;
}

export interface Zone {
  readonly name: string;
  /** The server that was asked, if it holds the zone itself. */
  readonly heldBy: string | null;
}

/** The nearest name at or above this one that has an SOA record. An alias's target does not count. */
export async function findZone(name: string, resolvers: readonly string[], signal: AbortSignal): Promise<Zone> {
  for (let own = name; own !== ""; own = own.replace(/^[^.]*\.?/, "")) {
    const { answers = [], flag_aa, server } = await ask(resolvers, own, "SOA", signal);
    if (answers.some((record) => record.type === "SOA" && record.name.toLowerCase() === own)) {
      return { name: own, heldBy: flag_aa ? server : null };
    }
  }
  throw new Error(`no zone holds ${name}`);
}

export async function addressesOf(name: string, resolvers: readonly string[], signal: AbortSignal): Promise<string[]> {
  for (const type of ["A", "AAAA"] as const) {
    const { answers = [] } = await ask(resolvers, name, type, signal);
    const addresses = answers.flatMap((record) => record.type === type ? record.data as string : []);
    if (addresses.length > 0) return addresses;
  }
  return [];
}

/** One address for each of a zone's name servers. */
export async function nameServersOf(
  zone: string,
  resolvers: readonly string[],
  signal: AbortSignal,
): Promise<string[]> {
  const { answers = [] } = await ask(resolvers, zone, "NS", signal);
  const names = answers.flatMap((record) => record.type === "NS" ? record.data : []).slice(0, MAX_NAME_SERVERS);
  return (await Promise.all(names.map((name) => addressesOf(name, resolvers, signal)))).flatMap((addresses) =>
    addresses.slice(0, 1)
  );
}

export async function textValues(name: string, servers: readonly string[], signal: AbortSignal): Promise<string[]> {
  const { answers = [] } = await ask(servers, name, "TXT", signal);
  return answers.flatMap((record) => record.type === "TXT" ? [record.data].flat().join("") : []);
}

/** Where a name's CNAME records lead. */
export async function followAliases(name: string, resolvers: readonly string[], signal: AbortSignal): Promise<string> {
  for (let hops = 0; hops < MAX_ALIASES; hops++) {
    const alias = (await ask(resolvers, name, "CNAME", signal)).answers?.find((record) =>
      record.name.toLowerCase() === name
    );
    if (alias?.type !== "CNAME") break;
    name = alias.data.toLowerCase();
  }
  return name;
}
