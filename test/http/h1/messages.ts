// Streams of HTTP/1.1 messages, sound and damaged, and the codec's reading of them.

import { Buffer } from "node:buffer";
import fc from "fast-check";
import { HttpError } from "../../../src/http/error.ts";
import { HeadScanner } from "../../../src/http/h1/head_scanner.ts";
import { IncomingBody } from "../../../src/http/h1/incoming_body.ts";
import { parseRequestHead } from "../../../src/http/h1/request_head.ts";
import { parseResponseHead } from "../../../src/http/h1/response_head.ts";
import { formatTarget } from "../../../src/uri/target.ts";

export type Side = "request" | "response";

export interface Read {
  /** The method, or the status. */
  start: string;
  target: string;
  host: string;
  fields: [string, string][];
  body: string;
  trailers: [string, string][];
  last: boolean;
  /** Whether it was accepted in a form that a strict parser need not accept. */
  mended: boolean;
}

const PIECES = ["a", "0", "\r\n", "\n", "0\r\n\r\n", "\xff", "GET / HTTP/1.1\r\nHost: b\r\n\r\n"];
const content = fc.array(fc.constantFrom(...PIECES), { maxLength: 5 }).map((pieces) => pieces.join(""));
const line = fc.constantFrom("A: b", "a:", "X-Y:\t c, d ", "Z: caf\xe9", "Q: a:b", "Connection: keep-alive");
const lines = fc.array(line, { maxLength: 3 }).map((all) => all.map((one) => `${one}\r\n`).join(""));
const extension = fc.constantFrom("", "", ";a", ";a=b", ';a="x;\\"y"');

const chunked = fc.tuple(fc.array(fc.tuple(content, extension), { maxLength: 3 }), fc.constantFrom("", "T: 1\r\n"))
  .map(([chunks, trailers]) =>
    "Transfer-Encoding: chunked\r\n\r\n" +
    chunks.map(([data, more]) => `${(data.length + 1).toString(16)}${more}\r\n${data}.\r\n`).join("") +
    `0\r\n${trailers}\r\n`
  );
const framed = fc.oneof(
  chunked,
  content.map((body) => `Content-Length: ${body.length}\r\n\r\n${body}`),
  fc.constant("\r\n"),
);

const STARTS = {
  request: ["GET / HTTP/1.1\r\nHost: a\r\n", "POST /a%2F?b HTTP/1.1\r\nhost: a:1\r\n", "PUT / HTTP/1.0\r\n"],
  response: ["HTTP/1.1 200 OK\r\n", "HTTP/1.1 404\r\n", "HTTP/1.1 304 Same\r\n", "HTTP/1.0 200 \r\n"],
};

/** What smuggling is made of. */
const DAMAGE = [
  ...[
    "",
    " ",
    "\t",
    "\r",
    "\n",
    "\r\n",
    "\0",
    "\x0b",
    "\x7f",
    "\xa0",
    ":",
    ";",
    ",",
    '"',
    "+",
    "-",
    "0",
    "1",
    "x",
    "#",
    "f",
  ],
  ...["Content-Length: 3\r\n", "Transfer-Encoding: chunked\r\n", "Transfer-Encoding: identity\r\n", "\r\n ", "gzip, "],
];

/** Habits that a sender has throughout a message. */
const HABITS: ((text: string) => string)[] = [
  (text) => text.replace(/^[^]*?\r\n\r\n/, (head) => head.replaceAll("\r\n", "\n")),
  (text) => text.replace("\r\n", "\n"),
  (text) => text.replace(/^HTTP\S+ /, "$& \t"),
  (text) => text.replace(/Content-Length: (\d+)/, "$&, $1\r\n$&"),
  (text) => text.replace("Transfer-Encoding:", "Content-Length: 1\r\nTransfer-Encoding :"),
  (text) => text.replace(/(chunked\r\n\r\n\w+)/, "$1  "),
  (text) => text.replace(/(Length|Encoding): /, "$1:\r\n "),
  (text) => text.replace("a:1", "[fe80::1%eth0]:1").replace("Host: a\r", "Host: ::1\r"),
];

export function streams(side: Side): fc.Arbitrary<string> {
  const tidy = fc.tuple(fc.constantFrom(...STARTS[side]), lines, framed).map((parts) => parts.join(""));
  const sloppy = fc.tuple(tidy, fc.constantFrom(...HABITS)).map(([text, habit]) => habit(text));
  const message = fc.oneof(tidy, tidy, tidy, sloppy);
  const edit = fc.tuple(fc.nat(), fc.boolean(), fc.nat(1), fc.constantFrom(...DAMAGE));
  return fc.tuple(fc.array(message, { minLength: 1, maxLength: 3 }), fc.array(edit, { maxLength: 2 }))
    .map(([messages, edits]) =>
      edits.reduce((text, [place, atSeam, removed, added]) => {
        // Half of the damage goes where the parts of a line meet, as that is where it changes the framing.
        const seams = [...text.matchAll(/(?<=[\n:]|: )|(?=[\r\n:])/g)].map((seam) => seam.index);
        const at = atSeam ? seams[place % seams.length]! : place % text.length;
        return text.slice(0, at) + added + text.slice(at + removed);
      }, messages.join(""))
    );
}

/** The whole messages that the codec finds, and how the stream ends. */
export function read(side: Side, chunks: string[], limit = 1000): { messages: Read[]; end: string } {
  const messages: Read[] = [];
  const scanner = new HeadScanner(side);
  let body: IncomingBody | null = null;
  try {
    for (const chunk of chunks.map((text) => Buffer.from(text, "latin1"))) {
      for (let at = 0; at < chunk.length;) {
        if (body !== null && !body.complete) at = body.feed(chunk, at);
        else if ((at = scanner.scan(chunk, at, limit)) < 0) break;
        else body = begin(side, scanner.take(), messages);
      }
    }
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    return { messages, end: `refused with ${error.status}` };
  }
  return { messages, end: body?.complete === false ? "in a body" : scanner.started ? "in a head" : "between messages" };
}

function begin(side: Side, text: string, messages: Read[]): IncomingBody {
  const head = side === "request" ? parseRequestHead(text) : parseResponseHead(text, "GET");
  const start = "status" in head ? String(head.status) : head.method;
  const target = "target" in head ? formatTarget(head.target) : "";
  const host = "host" in head ? head.host : "";
  const mended = "sloppy" in head ? head.sloppy : /[^\r]\n|^.* HTTP\/1\.[2-9]\r/.test(text);
  const message = { start, target, host, fields: [...head.fields], body: "" };
  const body = new IncomingBody(head.framing ?? 0, { pause() {}, resume() {}, wanted() {}, cancelled() {} }, side);
  body.pipe({
    write: (chunk) => (message.body += Buffer.from(chunk).toString("latin1"), true),
    end: (trailers) =>
      messages.push({
        ...message,
        trailers: [...trailers ?? []],
        last: !head.keepAlive || body.sloppy,
        mended: mended || body.sloppy,
      }),
    fail() {},
  });
  return body;
}
