import { Exchange, SILENT_CALLER } from "../../src/graph/exchange.ts";
import type { Connection } from "../../src/http/connection.ts";
import { Fields } from "../../src/http/fields.ts";
import { splitTarget } from "../../src/uri/target.ts";

const CONNECTION = { remoteAddress: "192.0.2.77", remotePort: 4711, localAddress: "::1", localPort: 80, tls: null };

/** A GET for this target that never was on a wire. */
export function exchangeFor(target: string, connection: Partial<Connection> = {}, fields = new Fields()): Exchange {
  return new Exchange(
    { method: "GET", target: splitTarget(target), host: "site.test", protocol: "HTTP/2.0", fields, body: null },
    { ...CONNECTION, ...connection },
    SILENT_CALLER,
  );
}
