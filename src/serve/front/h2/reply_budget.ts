// Bounds the response bytes that wait for HTTP/2 clients.
// With its windows shut, one connection makes each of its streams hold a chunk, at no cost to the client.

import type { ClientConnection } from "../listener_state.ts";

/** The most that one stream counts for. A larger reply is one that the config chose to keep in memory. */
export const STREAM_SHARE = 1 << 20;
/** A connection that holds no more than this is never dropped for it. */
const FREE = 4 << 20;
const BUDGET = 256 << 20;

/** What each connection holds beyond that. */
const holders = new Map<ClientConnection, number>();
let total = 0;

/** Says how much content of a connection waits for its client. Past the budget, the one that holds most is dropped. */
export function holdReplies(client: ClientConnection, bytes: number): void {
  const excess = Math.max(0, bytes - FREE);
  total += excess - (holders.get(client) ?? 0);
  if (excess === 0) return void holders.delete(client);
  holders.set(client, excess);
  if (total <= BUDGET) return;
  const [largest] = [...holders].reduce((most, holder) => holder[1] > most[1] ? holder : most);
  holdReplies(largest, 0);
  largest.destroy();
}
