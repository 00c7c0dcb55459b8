// The FastCGI transport.

import type { Log } from "../../runtime/log.ts";
import type { Transport } from "../transport.ts";
import { FastcgiCall, type Timeouts } from "./call.ts";

/**
 * Sends a request's `variables` and its body, whose length must be known. No connection is kept: an idle one would
 * tie up one of php-fpm's few workers.
 */
export function createFastcgiTransport(timeouts: Timeouts, log: Log): Transport {
  return {
    kind: "fastcgi",
    send: (request, receiver) => new FastcgiCall(request, receiver, timeouts, log).start(),
    close(): void {},
  };
}
