// HTTP/2 frames by hand, for what a well-behaved client will not send.

import { Buffer } from "node:buffer";
import { rawConnect, type RawConnection } from "../../../support/mod.ts";

export const [DATA, HEADERS, RESET, SETTINGS, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION] = [0, 1, 3, 4, 6, 7, 8, 9];
export const [END_STREAM, END_HEADERS] = [1, 4];

export type Lines = [name: string, value: string][];

export function word(number: number): string {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes.toString("latin1");
}

export function frame(type: number, flags: number, stream: number, payload = ""): string {
  return word(payload.length).slice(1) + String.fromCharCode(type, flags) + word(stream) + payload;
}

function literal(text: string): string {
  if (text.length < 127) return String.fromCharCode(text.length) + text;
  let prefix = "\x7f";
  let rest = text.length - 127;
  for (; rest >= 128; rest >>= 7) prefix += String.fromCharCode(rest & 127 | 128);
  return prefix + String.fromCharCode(rest) + text;
}

export function block(lines: Lines): string {
  return lines.map(([name, value]) => `\0${literal(name)}${literal(value)}`).join("");
}

export function pseudo(path: string, method = "GET"): Lines {
  return [[":method", method], [":scheme", "http"], [":authority", "site.test"], [":path", path]];
}

export function head(stream: number, lines: Lines, ended = true): string {
  const parts = block(lines).match(/.{1,16384}/gs)!;
  return parts.map((part, index) => {
    const flags = (index === parts.length - 1 ? END_HEADERS : 0) | (index === 0 && ended ? END_STREAM : 0);
    return frame(index === 0 ? HEADERS : CONTINUATION, flags, stream, part);
  }).join("");
}

export async function connectRaw(port: number, frames: string): Promise<RawConnection> {
  const client = await rawConnect(port);
  await client.write(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(SETTINGS, 0, 0)}${frames}`);
  return client;
}

export interface Frame {
  type: number;
  flags: number;
  stream: number;
  payload: Buffer;
}

/** The next frame of one of these types; null if the connection ends first. */
export async function nextFrame(client: RawConnection, ...types: number[]): Promise<Frame | null> {
  while (true) {
    const start = Buffer.from(await client.read(9), "latin1");
    if (start.length < 9) return null;
    const payload = Buffer.from(await client.read(start.readUIntBE(0, 3)), "latin1");
    if (types.includes(start[3]!)) return { type: start[3]!, flags: start[4]!, stream: start.readUInt32BE(5), payload };
  }
}
