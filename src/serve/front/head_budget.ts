import { HEAD_BUDGET } from "./limits.ts";
import type { ClientConnection } from "./listener_state.ts";

/** The memory that each unfinished head holds, the oldest first. */
const holders = new Map<ClientConnection, number>();
let total = 0;

/** Past the budget the oldest heads are dropped, as a real client's is the newest. */
export function holdHead(guest: ClientConnection, bytes: number): void {
  total += bytes - (holders.get(guest) ?? 0);
  holders.set(guest, bytes);
  if (total <= HEAD_BUDGET) return;
  for (const oldest of holders.keys()) {
    if (total <= HEAD_BUDGET || oldest === guest) return;
    releaseHead(oldest);
    oldest.destroy();
  }
}

export function releaseHead(guest: ClientConnection): void {
  total -= holders.get(guest) ?? 0;
  holders.delete(guest);
}
