import type { Exchange, Step } from "./exchange.ts";
import { type BodyUser, withBodyFor } from "./placeholders/body.ts";

/** A step that changes the exchange and goes on. `users` are the templates that the change renders. */
export function changing(users: readonly BodyUser[], change: (exchange: Exchange) => void): Step {
  return (next) =>
    withBodyFor(users, (exchange) => {
      change(exchange);
      return next(exchange);
    });
}
