// The interface that every way of reaching an upstream implements.

import type { Body } from "../http/body.ts";
import type { Connection } from "../http/connection.ts";
import { HttpError } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";
import type { Target } from "../uri/target.ts";
import type { Endpoint, ForwardProxy } from "./endpoint.ts";
import type { RemainingUpload } from "./remaining_upload.ts";

/** One request to one upstream, exactly as it is to be sent. */
export interface UpstreamRequest {
  readonly purpose: "proxy" | "auth" | "health";
  readonly endpoint: Endpoint;
  readonly method: string;
  readonly target: Target;
  readonly host: string;
  /** Without Host, Content-Length and Transfer-Encoding, which the transport writes. */
  readonly fields: Fields;
  /** Piped only once there is a connection, so a failed dial leaves it whole. Who pipes it cancels it, if need be. */
  body: Body | null;
  /** The fields ask for another protocol, so a 101 may come. */
  readonly upgrade: boolean;
  /** For the PROXY protocol. */
  client: Connection | null;
  /** The name that a TLS upstream must prove, where that is not the endpoint's host. */
  serverName: string | null;
  /** Set by a transport that reaches the endpoint through a forward proxy. */
  readonly tunnelThrough?: ForwardProxy;
  /** For FastCGI: what the directive works out from the exchange, which this layer cannot see. */
  variables: ReadonlyMap<string, string> | null;
}

/** Gets any number of interim responses and then one of `reply` and `fail`, perhaps before `send` returns. */
export interface Receiver {
  interim(status: number, fields: Fields): void;
  /** Hop-by-hop fields are still in it. `upload` comes with a success that is ahead of the request's body. */
  reply(reply: Reply, upload?: RemainingUpload): void;
  /** An `UpstreamError`, or the error of the request's own body as it came. */
  fail(error: HttpError): void;
}

export interface Call {
  /** Frees the connection. The receiver hears no more, and a reply's body that is under way fails. Harmless late. */
  abort(): void;
}

/** A way to speak to upstreams. Making one opens nothing. */
export interface Transport {
  readonly kind: "http" | "https" | "h2c" | "fastcgi";
  send(request: UpstreamRequest, receiver: Receiver): Call;
  /** Reads what files it needs. Called only when serving. */
  start?(): Promise<void>;
  /** Closes idle connections, and keeps none from now on. Calls in flight, and late ones, still go through. */
  close(): void;
}

/** A failure that is the upstream's: 502, or 504 for a timeout. */
export class UpstreamError extends HttpError {
  /** `sent` is false only if the upstream cannot have seen the request and its body was not piped. */
  constructor(status: 502 | 504, message: string, readonly sent: boolean) {
    super(status, message);
  }
}
