import { once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import type { Message } from "./message.ts";
import { LOOPBACK } from "./ports.ts";
import { RawConnection } from "./raw_connection.ts";

/** Answers a request: with the raw response that it returns, or by using the connection itself. */
export type Answer = (request: Message, connection: RawConnection) => string | void | Promise<string | void>;

export interface UpstreamOptions {
  /** By default 200, with the body "upstream". */
  readonly answer?: Answer;
  /** Calls `answer` after the head, and leaves the body and any 100 Continue to it. */
  readonly early?: boolean;
  /** A Unix socket or a port to listen on, instead of any free port. */
  readonly listen?: string | number;
  /** Where to record, if several upstreams share a list. */
  readonly requests?: Message[];
}

/** A whole response with a Content-Length. `body` is a byte string, and `headers` are whole lines. */
export function formatResponse(body = "", headers: readonly string[] = [], status = 200): string {
  return [`HTTP/1.1 ${status} Status`, ...headers, `Content-Length: ${body.length}`, "", body].join("\r\n");
}

/** An HTTP/1.1 server that records what arrives, byte for byte. It closes at the end of its `using` scope. */
export class Upstream {
  /** Each request from the moment that its head came. */
  readonly requests: Message[];
  readonly open = new Set<RawConnection>();
  /** How many connections it has accepted. */
  accepted = 0;
  port = 0;
  /** As a Caddyfile names it. */
  address = "";
  answer: Answer;
  readonly server: Server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const connection = new RawConnection(socket, true);
    this.accepted++;
    this.open.add(connection);
    socket.on("close", () => this.open.delete(connection));
    this.serve(connection).finally(() => connection.close());
  });

  constructor(private readonly options: UpstreamOptions) {
    this.requests = options.requests ?? [];
    this.answer = options.answer ?? ((request) => formatResponse(request.method === "HEAD" ? "" : "upstream"));
  }

  /** The latest request. */
  get last(): Message {
    if (this.requests.length === 0) throw new Error("No request reached the upstream");
    return this.requests.at(-1)!;
  }

  get targets(): string[] {
    return this.requests.map((request) => request.target);
  }

  /** Stops listening, and cuts every connection. */
  close(): void {
    if (this.server.listening) this.server.close();
    for (const connection of this.open) connection.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private async serve(connection: RawConnection): Promise<void> {
    for (let request; (request = await connection.readHead()) !== null;) {
      this.requests.push(request);
      if (!this.options.early) {
        if (request.get("expect") !== undefined) await connection.write("HTTP/1.1 100 Continue\r\n\r\n");
        await connection.readBody(request);
        if (!request.complete) return;
      }
      const response = await this.answer(request, connection);
      if (typeof response === "string") await connection.write(response);
    }
  }
}

export async function startUpstream(options: UpstreamOptions = {}): Promise<Upstream> {
  const upstream = new Upstream(options);
  const { listen = 0 } = options;
  upstream.server.listen(typeof listen === "string" ? { path: listen } : { port: listen, host: LOOPBACK });
  await once(upstream.server, "listening");
  if (typeof listen === "number") upstream.port = (upstream.server.address() as AddressInfo).port;
  upstream.address = typeof listen === "string" ? `unix/${listen}` : `${LOOPBACK}:${upstream.port}`;
  return upstream;
}
