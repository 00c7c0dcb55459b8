// The interface to the network that handlers use.

import type { Call, Receiver, Transport, UpstreamRequest } from "./transport.ts";

export interface DnsQuery {
  /** "IP" asks for both A and AAAA. */
  readonly type: "A" | "AAAA" | "IP" | "SRV";
  readonly name: string;
  /** Empty for the system's own. */
  readonly resolvers: readonly string[];
  readonly timeout: number;
}

export interface DnsRecord {
  readonly host: string;
  /** Only SRV records have one. */
  readonly port: number | null;
}

/** All that a handler does to the network. `explain` and `fuzz` put a recorder in its place. */
export interface Network {
  send(transport: Transport, request: UpstreamRequest, receiver: Receiver): Call;
  /** SRV records come in the order of their priority. */
  lookUp(query: DnsQuery): Promise<readonly DnsRecord[]>;
}
