import { HttpError } from "../error.ts";
import type { Fields } from "../fields.ts";
import { hasBody } from "../status.ts";
import { parseFieldLines } from "./field_lines.ts";
import { declaredFraming, type Framing, staysOpen, UNTIL_CLOSE } from "./framing.ts";

export interface ResponseHead {
  readonly status: number;
  readonly protocol: "HTTP/1.0" | "HTTP/1.1";
  readonly fields: Fields;
  /** 0 where the method or the status rules a body out, whatever the fields say. */
  readonly framing: Framing;
  readonly keepAlive: boolean;
}

const STATUS_LINE = /HTTP\/1\.[01] [1-9][0-9][0-9](?: [\t\x20-\x7e\x80-\xff]*)?\r\n/y;

/** Reads what `HeadScanner` found, as the answer to a request with this method. */
export function parseResponseHead(text: string, method: string): ResponseHead {
  STATUS_LINE.lastIndex = 0;
  if (!STATUS_LINE.test(text)) throw new HttpError(400, "malformed status line");
  const protocol = text.charCodeAt(7) === 49 ? "HTTP/1.1" : "HTTP/1.0";
  const status = Number(text.slice(9, 12));
  const fields = parseFieldLines(text, STATUS_LINE.lastIndex);
  const declared = declaredFraming(fields, protocol === "HTTP/1.1");
  // Readers differ on whether content follows such a head.
  if (status < 200 && status !== 101 && declared) throw new HttpError(400, "an interim response announces content");
  const framing = method === "HEAD" || !hasBody(status) ? 0 : declared ?? UNTIL_CLOSE;
  // A 204 that announces content may well send it, and that must not be read as the next response.
  const doubtful = status === 204 && declared !== null && declared !== 0;
  return {
    status,
    protocol,
    fields,
    framing,
    keepAlive: framing !== UNTIL_CLOSE && !doubtful && staysOpen(protocol, fields),
  };
}
