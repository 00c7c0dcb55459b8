import type { Exchange } from "../graph/exchange.ts";
import type { MaybePromise } from "../http/reply.ts";
import type { Transport, UpstreamRequest } from "../upstream/transport.ts";

/** A transport, with the part of its work that needs the exchange. */
export interface Binding {
  readonly transport: Transport;
  /** Runs before each attempt, once the request is otherwise final. */
  prepare?(exchange: Exchange, request: UpstreamRequest): MaybePromise<void>;
  /** Whether the transport itself waits for a 100 Continue. If not, Expect stops at the proxy. */
  readonly passesExpect?: boolean;
  /** The name that a TLS upstream must prove, if the config gives one. */
  serverName?(exchange: Exchange): string | null;
}
