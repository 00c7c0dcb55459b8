// A stored answer, and the replies that are made from it.

import { Buffer } from "node:buffer";
import { closeSync, openSync } from "node:fs";
import { allowsRange, failedPrecondition, isConditional } from "../files/conditions.ts";
import { FileBody } from "../files/file_body.ts";
import { type OpenContent, sendSpans, withoutContent } from "../files/file_reply.ts";
import { parseRanges } from "../files/ranges.ts";
import { bytesBody } from "../http/body.ts";
import { isConnectionField } from "../http/field_rules.ts";
import { Fields } from "../http/fields.ts";
import { createReply, type Reply } from "../http/reply.ts";
import { hasBody } from "../http/status.ts";
import { httpDate } from "../runtime/clock.ts";
import type { Span } from "../files/disk.ts";
import { namesIn } from "./directives.ts";
import { dateOf, type ReuseRules } from "./freshness.ts";

/** All of an entry but its body. It is plain data, as the folder keeps it in JSON. */
export interface Head {
  /** The scheme, the Host and the upstream's target: what an unsafe request invalidates. */
  readonly resource: string;
  /** The rest of the key: the proxy, and the values that the config sends upstream. */
  readonly context: string;
  /** The request's values of the fields that Vary names. */
  readonly variant: string;
  /** The URLs that clients have asked for it by. A last "*" stands for more than are kept. */
  readonly urls: string[];
  readonly status: number;
  readonly lines: readonly (readonly [name: string, value: string])[];
  readonly rules: ReuseRules;
}

/** A body in the folder. */
export interface BodyFile {
  readonly path: string;
  readonly size: number;
}

/** What the runtime needs for an entry and for each of its lines, beside their text. */
const OVERHEAD = { entry: 1024, line: 256 } as const;

export class Entry {
  readonly head: Head;
  readonly fields: Fields;

  constructor(head: Head, readonly content: Uint8Array | BodyFile) {
    // A copy, since a slice of a message's head would keep all of that in memory.
    this.head = JSON.parse(JSON.stringify(head));
    this.fields = Fields.of(...this.head.lines);
  }

  get file(): BodyFile | null {
    return this.content instanceof Uint8Array ? null : this.content;
  }

  /** In bytes of memory. */
  weigh(): number {
    const { resource, context, variant, urls, lines } = this.head;
    const text = [resource, context, variant, ...urls].reduce((sum, part) => sum + part.length, 0);
    return lines.reduce(
      (sum, [name, value]) => sum + OVERHEAD.line + 2 * (name.length + value.length),
      OVERHEAD.entry + text + (this.content instanceof Uint8Array ? this.content.length : 0),
    );
  }

  hasTag(tag: string): boolean {
    return ["cache-tag", "surrogate-key"].some((key) => this.fields.all(key).join().split(/[\s,]+/).includes(tag));
  }

  /** Null if its file has gone. */
  open(): OpenContent | null {
    const { content } = this;
    if (content instanceof Uint8Array) {
      const cut = (piece: Span | Uint8Array): Uint8Array =>
        "start" in piece ? content.subarray(piece.start, piece.end) : piece;
      return {
        size: content.length,
        body: (pieces) =>
          bytesBody(!pieces ? content : pieces.length === 1 ? cut(pieces[0]!) : Buffer.concat(pieces.map(cut))),
        close(): void {},
      };
    }
    try {
      const fd = openSync(content.path, "r");
      const { size } = content;
      return {
        size,
        body: (pieces) => new FileBody(fd, pieces ?? [{ start: 0, end: size }]),
        close: () => closeSync(fd),
      };
    } catch {
      return null;
    }
  }
}

/** What is stored of an answer's fields (RFC 9111 3.1). */
export function storedLines(fields: Fields, { unstoredFields }: ReuseRules): [name: string, value: string][] {
  const dropped = new Set([
    "age",
    "content-length",
    "proxy-authentication-info",
    ...unstoredFields,
    ...namesIn(fields.all("connection")),
  ]);
  const lines = [...fields].filter(([name]) =>
    !dropped.has(name.toLowerCase()) && !isConnectionField(name.toLowerCase())
  );
  return fields.has("date") ? lines : [...lines, ["Date", httpDate()]];
}

/** These describe the stored bytes, which a 304 does not change. */
const OF_CONTENT = new Set(["content-encoding", "content-length", "content-md5", "content-range", "etag"]);

/** The stored fields, with those of a 304 in place of their namesakes (3.2). */
export function updatedFields(stored: Fields, update: Fields): Fields {
  const fields = stored.clone();
  update = update.clone();
  update.deleteWhere((key) => OF_CONTENT.has(key));
  fields.deleteWhere((key) => key === "date" || update.has(key));
  fields.append(update);
  return fields;
}

/** Whether the client has this answer already (4.3.2). */
export function isUnchanged(request: Fields, status: number, fields: Fields): boolean {
  if (status !== 200) return false;
  const modified = dateOf(fields, "last-modified") ?? dateOf(fields, "date");
  return failedPrecondition(request, { etag: fields.get("etag") ?? null, modified }) === 304;
}

/** Answers a GET or a HEAD, with its conditions and its Range. It takes over `fields` and `content`. */
export function replyFrom(
  method: string,
  request: Fields,
  status: number,
  fields: Fields,
  content: OpenContent,
): Reply {
  const reply = createReply(status, fields);
  if (isConditional(request)) {
    if (isUnchanged(request, status, fields)) {
      content.close();
      return withoutContent(reply, 304);
    }
    const validators = { etag: fields.get("etag") ?? null, modified: dateOf(fields, "last-modified") };
    const range = method === "GET" && status === 200 && allowsRange(request, validators)
      ? request.get("range")
      : undefined;
    const spans = range === undefined ? null : parseRanges(range, content.size);
    if (spans !== null) return sendSpans(spans, content, reply);
  }
  if (hasBody(status)) fields.set("Content-Length", String(content.size), "content-length");
  if (method === "HEAD" || !hasBody(status)) content.close();
  else reply.body = content.body();
  return reply;
}
