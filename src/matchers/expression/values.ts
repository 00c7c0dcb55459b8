// Gives a placeholder's value the type that it has in Caddy's expressions.

import type { Exchange, Value } from "../../graph/exchange.ts";
import { compilePlaceholder } from "../../graph/placeholders/catalogue.ts";
import type { Placeholder } from "../../graph/placeholders/placeholder.ts";
import { toLosslessText } from "../../uri/bytes.ts";
import { parseGoDuration } from "./times.ts";

export type TypedRead = (exchange: Exchange) => unknown;

const TIME_SPENT = /^http\.(?:request|response|reverse_proxy(?:\.upstream)?)\.(?:duration|latency)(_ms)?$/;
const ALTERNATIVE_NAMES = /^http\.request\.tls\.client\.san\.\w+(\.\d+)?$/;

function plain(value: Value | undefined): unknown {
  if (typeof value === "string") return toLosslessText(value);
  return typeof value === "number" && Number.isInteger(value) ? BigInt(value) : value ?? null;
}

function duration(value: Value | undefined): unknown {
  return typeof value === "string" ? parseGoDuration(toLosslessText(value)) : null;
}

/** Asks for one name after another, as a name may hold the blank that parts them in the text of the whole list. */
function alternativeNames(name: string, exchange: Exchange): unknown[] | null {
  if (exchange.connection.tls === null) return null;
  const list: unknown[] = [];
  while (true) {
    const item = compilePlaceholder(`${name}.${list.length}`).read(exchange);
    if (!item) return list;
    list.push(plain(item));
  }
}

export function typedRead({ name, read }: Placeholder): TypedRead {
  if (name === "time.now") return () => new Date();
  if (name === "http.time_until_shutdown") return (exchange) => duration(read(exchange));
  const spent = TIME_SPENT.exec(name);
  // Milliseconds are a double even when they happen to be whole.
  if (spent !== null) return (exchange) => spent[1] ? read(exchange) ?? null : duration(read(exchange));
  const names = ALTERNATIVE_NAMES.exec(name);
  if (names === null) return (exchange) => plain(read(exchange));
  return (exchange) => names[1] ? plain(read(exchange) || null) : alternativeNames(name, exchange);
}
