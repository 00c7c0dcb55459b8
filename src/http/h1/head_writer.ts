// Writes HTTP/1.1 heads.

import { httpDate } from "../../runtime/clock.ts";
import { HttpError } from "../error.ts";
import { fitsTrailer, isConnectionField, safeValue } from "../field_rules.ts";
import { type Fields, isToken } from "../fields.ts";
import { statusText } from "../status.ts";
import { CHUNKED, type Framing } from "./framing.ts";

const TARGET = /^[\x21-\x7e\x80-\xff]+$/;
const statusLines: string[] = [];

function framingLine(framing: Framing | null): string {
  if (framing === CHUNKED) return "Transfer-Encoding: chunked\r\n";
  return framing === null || framing < 0 ? "" : "Content-Length: " + framing + "\r\n";
}

/** Host and the framing are written from the arguments, never from `fields`. */
export function requestHead(
  method: string,
  target: string,
  host: string,
  fields: Fields,
  framing: Framing | null,
): string {
  if (!isToken(method)) throw new HttpError(400, "the method to send is not a token");
  if (!TARGET.test(target)) throw new HttpError(400, "the target to send holds a space or a control character");
  let head = method + " " + target + " HTTP/1.1\r\nHost: " + safeValue(host) + "\r\n";
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    if (key !== "host" && key !== "content-length" && key !== "transfer-encoding") head += fields.lineAt(index).text;
  }
  return head + framingLine(framing) + "\r\n";
}

/** The framing and Connection are written from the arguments. A final response gets a Date if it has none. */
export function responseHead(status: number, fields: Fields, framing: Framing | null, connection: string): string {
  let head = statusLines[status] ??= `HTTP/1.1 ${status} ${statusText(status)}\r\n`;
  let dated = status < 200;
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    if (key === "content-length" || isConnectionField(key)) continue;
    if (key === "date") dated = true;
    head += fields.lineAt(index).text;
  }
  if (!dated) head += "Date: " + httpDate() + "\r\n";
  if (connection !== "") head += "Connection: " + connection + "\r\n";
  return head + framingLine(framing) + "\r\n";
}

/** The end of a chunked body. */
export function lastChunk(trailers: Fields | null): string {
  let text = "0\r\n";
  for (let index = 0; trailers !== null && index < trailers.size; index++) {
    if (fitsTrailer(trailers.keyAt(index))) text += trailers.lineAt(index).text;
  }
  return text + "\r\n";
}
