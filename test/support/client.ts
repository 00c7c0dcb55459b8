import { once } from "node:events";
import { connect } from "node:net";
import type { Message } from "./message.ts";
import { LOOPBACK } from "./ports.ts";
import { RawConnection } from "./raw_connection.ts";

export interface RequestOptions {
  readonly host?: string;
  /** Whole lines, such as "Accept: text/html". */
  readonly headers?: readonly string[];
  /** A byte string. */
  readonly body?: string;
  readonly chunked?: boolean;
}

const CHUNK_SIZE = 16_384;

/** Connects to a loopback port or a Unix socket. */
export async function rawConnect(address: number | string): Promise<RawConnection> {
  const socket = typeof address === "number"
    ? connect({ port: address, host: LOOPBACK, allowHalfOpen: true, noDelay: true })
    : connect({ path: address, allowHalfOpen: true });
  await once(socket, "connect");
  return new RawConnection(socket);
}

/** A whole request from its method and target, such as "GET /a%2Fb?", which go out as they are written. */
export function formatRequest(line: string, options: RequestOptions = {}): string {
  const { host = "site.test", headers = [], body = "", chunked } = options;
  const head = [`${line} HTTP/1.1`, `Host: ${host}`, ...headers];
  if (!chunked) {
    if (options.body !== undefined) head.push(`Content-Length: ${body.length}`);
    return `${head.join("\r\n")}\r\n\r\n${body}`;
  }
  let text = `${head.join("\r\n")}\r\nTransfer-Encoding: chunked\r\n\r\n`;
  for (let at = 0; at < body.length; at += CHUNK_SIZE) {
    const chunk = body.slice(at, at + CHUNK_SIZE);
    text += `${chunk.length.toString(16)}\r\n${chunk}\r\n`;
  }
  return `${text}0\r\n\r\n`;
}

/** Sends one request on a new connection, and reads its response, which must be whole. */
export async function request(address: number | string, line: string, options?: RequestOptions): Promise<Message> {
  using connection = await rawConnect(address);
  await connection.write(formatRequest(line, options));
  return await connection.readResponse(line.split(" ")[0]);
}
