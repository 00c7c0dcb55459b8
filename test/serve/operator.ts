// What an operator does to a running server.

import { readFileSync } from "node:fs";
import {
  type Fairway,
  formatRequest,
  type Front,
  type Outcome,
  rawConnect,
  type RawConnection,
  request,
  runFairway,
  startUpstream,
  type Upstream,
  waitUntil,
} from "../support/mod.ts";

export const ADMIN = "admin unix/admin.sock";

/** A whole Caddyfile that stays on loopback. */
export function config(sites: string, globals: string = ADMIN): string {
  return `{\nauto_https off\ndefault_bind 127.0.0.1\n${globals}\n}\n${sites}\n`;
}

export function site(lines: string, port: number | string = "{$PORT}"): string {
  return `:${port} {\n${lines}\n}\n`;
}

/** Runs a command in the server's folder, without the server's variables. */
export function command(server: Fairway, front: Front, args: string[], env = {}): Promise<Outcome> {
  return runFairway(args, { front, folder: server.folder, env });
}

export function admin(server: Fairway, line: string, body?: string) {
  return request(server.folder.join("admin.sock"), line, { body });
}

/** Posts a Caddyfile to the admin socket. */
export function load(server: Fairway, text: string) {
  return admin(server, "POST /load", text);
}

export async function bodyOf(port: number, line = "GET /"): Promise<string> {
  return (await request(port, line)).body;
}

/** The value of the one series that starts like this. */
export function sample(text: string, series: string): number | undefined {
  const line = text.split("\n").find((line) => line.startsWith(series + " "));
  return line === undefined ? undefined : Number(line.slice(series.length));
}

export function entriesIn(text: string) {
  return text.split("\n").slice(0, -1).filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
}

/** Waits for a log file to hold this many entries. */
export function logged(server: Fairway, file: string, count: number) {
  return waitUntil(`${count} entries in ${file}`, () => {
    const entries = entriesIn(readFileSync(server.folder.join(file), "utf8"));
    return entries.length >= count && entries;
  });
}

/** An upstream that answers /held only after `release`, and echoes what comes through a WebSocket. */
export async function startPatientUpstream(): Promise<Upstream & { release(): void; holding(): Promise<unknown> }> {
  const gate = Promise.withResolvers<void>();
  const upstream = await startUpstream({
    async answer(request, connection) {
      if (request.get("upgrade") !== undefined) return await echo(request.get("sec-websocket-key")!, connection);
      if (request.target === "/held") await gate.promise;
      return "HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\nupstream";
    },
  });
  const holding = () => waitUntil("the held request", () => upstream.targets.includes("/held"));
  return Object.assign(upstream, { release: () => gate.resolve(), holding });
}

async function echo(key: string, connection: RawConnection): Promise<void> {
  const digest = await crypto.subtle.digest(
    "SHA-1",
    new TextEncoder().encode(key + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"),
  );
  const accept = btoa(String.fromCharCode(...new Uint8Array(digest)));
  await connection.write(
    `HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`,
  );
  // Each frame is a masked text of four bytes, and goes back without its mask.
  for (let frame; (frame = await connection.read(10).catch(() => "")).length === 10;) {
    const text = [0, 1, 2, 3].map((at) => frame!.charCodeAt(6 + at) ^ frame!.charCodeAt(2 + at));
    await connection.write("\x81\x04" + String.fromCharCode(...text));
  }
}

/** Opens a WebSocket to the patient upstream. */
export async function openTunnel(port: number): Promise<Disposable & { ping(): Promise<string> }> {
  const connection = await rawConnect(port);
  const headers = [
    "Connection: Upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
  ];
  await connection.write(formatRequest("GET /tunnel", { headers }));
  await connection.readUntil("\r\n\r\n");
  return {
    async ping() {
      await connection.write("\x81\x84\0\0\0\0ping");
      return (await connection.read(6)).slice(2);
    },
    [Symbol.dispose]: () => connection.close(),
  };
}
