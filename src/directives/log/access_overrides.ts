// Carries what `log_name` and `log_append` say about a request to the access log.

import type { Exchange, Value } from "../../graph/exchange.ts";
import type { Service } from "../../graph/services.ts";

/** What directives have said about one request's access entry. */
export interface AccessOverride {
  /** From `log_name`. */
  names: readonly string[] | null;
  /** From `log_append`. A function is asked when the request has ended. */
  readonly fields: Map<string, Value | ((exchange: Exchange) => Value)>;
}

export class AccessOverrides {
  /** Null until the first note, which spares a config without such directives the look-up. */
  private byExchange: WeakMap<Exchange, AccessOverride> | null = null;

  open(exchange: Exchange): AccessOverride {
    let note = this.find(exchange);
    if (note === undefined) {
      (this.byExchange ??= new WeakMap()).set(exchange, note = { names: null, fields: new Map() });
    }
    return note;
  }

  find(exchange: Exchange): AccessOverride | undefined {
    return this.byExchange?.get(exchange);
  }
}

export const ACCESS_OVERRIDES: Service<AccessOverrides> = {
  name: "access log notes",
  open: () => new AccessOverrides(),
};
