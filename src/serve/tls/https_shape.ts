import type { Server } from "../../config/plan.ts";
import type { Handler } from "../../graph/exchange.ts";
import type { Handshake } from "../front/listener_config.ts";

/** The TLS side of one config. On a reload, the new one is started before the old one is closed. */
export interface Https {
  /** Null for a plain listener. */
  handshake(server: Server): Handshake | null;
  /** Adds ACME challenges, redirects to HTTPS and the check of Host against SNI, where they apply. */
  wrap(server: Server, handler: Handler): Handler;
  /** Begins to obtain and renew certificates. The listeners must be up, as challenges arrive through them. */
  start(): void;
  /** Of each certificate in use, in milliseconds. Names that clients chose, by `on_demand`, count as one. */
  expiries(): { name: string; notAfter: number }[];
  close(): Promise<void>;
}
