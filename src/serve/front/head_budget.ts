// Bounds the memory that unfinished request heads hold.

import { HEAD_BUDGET } from "./limits.ts";
import type { ClientConnection } from "./listener_state.ts";

/** The memory that each unfinished head holds, the oldest first. */
const holders = new Map<ClientConnection, number>();
let total = 0;

/** Past the budget the oldest heads are dropped, as a real client's is the newest. */
export function holdHead(client: ClientConnection, bytes: number): void {
  total += bytes - (holders.get(client) ?? 0);
  holders.set(client, bytes);
  if (total <= HEAD_BUDGET) return;
  for (const oldest of holders.keys()) {
    if (total <= HEAD_BUDGET || oldest === client) return;
    releaseHead(oldest);
    oldest.destroy();
  }
}

export function releaseHead(client: ClientConnection): void {
  total -= holders.get(client) ?? 0;
  holders.delete(client);
}
