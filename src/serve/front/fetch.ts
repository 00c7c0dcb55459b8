// Wraps a handler for `Deno.serve`.

import type { Handler } from "../../graph/exchange.ts";
import type { Log } from "../../runtime/log.ts";
import type { MaybePromise } from "../../http/reply.ts";
import { ListenerState } from "./listener_state.ts";
import { connectionInfoOf, type ServeInfo } from "./web/serve_deno.ts";
import { answerRequest } from "./web/web_call.ts";

export type FetchHandler = (request: Request, info?: ServeInfo) => MaybePromise<Response>;

/** A handler in the shape that Deno.serve takes. */
export function fetchHandler(handle: Handler, log: Log): FetchHandler {
  const listenerState = new ListenerState({
    handle,
    log,
    limits: {},
    protocols: ["h1"],
    proxyProtocol: null,
    handshake: null,
  });
  return (request, info) => answerRequest(request, connectionInfoOf(info, "", 0), listenerState);
}
