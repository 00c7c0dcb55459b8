// Catches a request's error, logs it, and runs the `handle_errors` routes.

import { statusFits } from "../config/schema/quantities.ts";
import { HttpError, messageOf } from "../http/error.ts";
import type { MaybePromise, Reply } from "../http/reply.ts";
import { requestDetails } from "../observe/log/access_entry.ts";
import { type Details, Duration } from "../observe/log/json.ts";
import type { Log } from "../runtime/log.ts";
import { toText } from "../uri/bytes.ts";
import { formatTarget } from "../uri/target.ts";
import type { Test } from "./directive.ts";
import type { Exchange, Handler } from "./exchange.ts";
import { errorId } from "./placeholders/reply.ts";

/** An exception that no handler meant to throw. */
export class InternalError extends HttpError {}

/** Holds for an error with one of the statuses of a `handle_errors` line. */
export function errorStatusIn(statuses: readonly number[]): Test {
  return (exchange) => statuses.some((wanted) => statusFits(exchange.error!.status, wanted));
}

/** The reply to a request that nothing answered: an empty 200, or its error's bare status. */
export function unanswered(exchange: Exchange): Reply {
  return exchange.reply(exchange.error?.status ?? 200);
}

/** Calls `recover` with whatever the handler throws, at once or later. */
function catching(handler: Handler, recover: (exchange: Exchange, thrown: unknown) => MaybePromise<Reply>): Handler {
  return (exchange) => {
    try {
      const reply = handler(exchange);
      return reply instanceof Promise ? reply.then(undefined, (thrown) => recover(exchange, thrown)) : reply;
    } catch (thrown) {
      return recover(exchange, thrown);
    }
  };
}

/** Makes a handler that never throws: an error goes to the error routes that `routesFor` finds, or out as a status. */
export function withErrorRoutes(
  handler: Handler,
  routesFor: (exchange: Exchange) => Handler | undefined,
  log: Log,
): Handler {
  function report(exchange: Exchange, thrown: unknown, message: string): HttpError {
    const known = thrown instanceof HttpError;
    const error = known ? thrown : new InternalError(500, messageOf(thrown), { cause: thrown });
    const { method, host, target, fields } = exchange.original;
    const { connection, clientAddress, protocol } = exchange;
    // A client that has left is no fault of the server's, whatever broke off because of it.
    const serious = !known || error.status >= 500 && exchange.ending === null;
    log(serious ? "error" : "debug", "http.log.error", known ? message : "a fault in Fairway", {
      error: error.message,
      status: error.status,
      err_id: errorId(error),
      // Most of these are 404s that no log takes.
      get request(): Details {
        const requestFields = fields.clone();
        for (let index = 0; index < fields.size; index++) {
          requestFields.setValueAt(index, toText(fields.valueAt(index)));
        }
        const uri = toText(formatTarget(target));
        return requestDetails({
          connection,
          clientAddress,
          protocol,
          method,
          host,
          uri,
          requestFields,
          showCredentials: false,
        });
      },
      duration: new Duration(performance.now() - exchange.startedAt),
      stack: !known && thrown instanceof Error ? thrown.stack : undefined,
    });
    return error;
  }

  function failedAgain(exchange: Exchange, thrown: unknown): Reply {
    report(exchange, thrown, "handle_errors failed too");
    return unanswered(exchange);
  }

  return catching(handler, (exchange, thrown) => {
    exchange.error = report(exchange, thrown, "the request failed");
    exchange.madeFrom = null;
    exchange.method = exchange.original.method;
    exchange.target = exchange.original.target;
    exchange.host = exchange.original.host;
    const routes = exchange.ending === null ? routesFor(exchange) : undefined;
    return routes ? catching(routes, failedAgain)(exchange) : unanswered(exchange);
  });
}
