// Answers with a file: its validators, conditional requests and ranges.

import { randomUUID } from "node:crypto";
import type { Body } from "../http/body.ts";
import { FieldLine } from "../http/field_line.ts";
import type { Fields } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";
import { allowsRange, failedPrecondition, isConditional, type Validators } from "./conditions.ts";
import type { FileStat, OpenFile, Span } from "./disk.ts";
import { contentRange, multipart, parseRanges } from "./ranges.ts";

interface Version extends Validators {
  /** ETag and Last-Modified. */
  readonly lines: readonly FieldLine[];
}

/** A cached file keeps its `Facts`, so its date and tag are formatted and checked once. */
const versions = new WeakMap<FileStat, Version>();

/** Nix and other reproducible builds give every file a time of 0 or 1, which tells no two versions apart. */
const TIMELESS: Version = { etag: null, modified: null, lines: [] };

const ACCEPT_RANGES = FieldLine.of("Accept-Ranges", "bytes");

export function versionOf(stats: FileStat): Version {
  let version = versions.get(stats);
  if (version === undefined) {
    const modified = Math.floor(stats.mtimeMs / 1000) * 1000;
    const etag = `"${Math.round(stats.mtimeMs * 1000).toString(36)}-${stats.size.toString(36)}"`;
    const lines = [FieldLine.of("Etag", etag), FieldLine.of("Last-Modified", new Date(modified).toUTCString())];
    version = modified === 0 || modified === 1000 ? TIMELESS : { etag, modified, lines };
    versions.set(stats, version);
  }
  return version;
}

/**
 * Makes `reply` the answer to a request for `file`, and takes the file over. An ETag that the reply has already
 * stands. Under a status other than 200 the file is a page about something else, and is sent whole.
 */
export function sendFile(method: string, request: Fields, file: OpenFile, reply: Reply): Reply {
  const { fields } = reply;
  const version = versionOf(file.stats);
  // Preconditions are judged by the file's own date, so no other may be sent.
  if (version.modified !== null) fields.delete("last-modified");
  for (const line of version.lines) if (!fields.has(line.key)) fields.addLine(line);

  if (reply.status === 200) {
    if (!fields.has(ACCEPT_RANGES.key)) fields.addLine(ACCEPT_RANGES);
    if (isConditional(request)) {
      const validators = { etag: fields.get("etag") ?? null, modified: version.modified };
      const failed = failedPrecondition(request, validators);
      if (failed !== null) {
        file.close();
        return withoutContent(reply, failed);
      }
      // RFC 9110 14.2: GET is the only method with ranges.
      const range = method === "GET" && allowsRange(request, validators) ? request.get("range") : undefined;
      const spans = range === undefined ? null : parseRanges(range, file.stats.size);
      if (spans !== null) {
        return sendSpans(spans, {
          size: file.stats.size,
          body: (pieces) => file.body(pieces),
          close: () => file.close(),
        }, reply);
      }
    }
  }
  reply.body = file.body();
  return reply;
}

/** Turns a reply that was to carry content into one that does not. */
export function withoutContent(reply: Reply, status: number): Reply {
  reply.status = status;
  reply.fields.deleteWhere((key) => key === "content-type" || key === "content-encoding" || key === "accept-ranges");
  return reply;
}

/** Content that can be sent whole or in pieces. Its holder calls one of `body` and `close`. */
export interface OpenContent {
  readonly size: number;
  body(pieces?: readonly (Span | Uint8Array)[]): Body;
  close(): void;
}

export function sendSpans(spans: readonly Span[], file: OpenContent, reply: Reply): Reply {
  const { fields } = reply;
  const { size } = file;
  if (spans.length === 0) {
    file.close();
    fields.set("Content-Range", `bytes */${size}`);
    return withoutContent(reply, 416);
  }
  if (spans.length === 1) {
    reply.status = 206;
    fields.set("Content-Range", contentRange(spans[0]!, size));
    reply.body = file.body(spans);
  } else if (fields.has("content-encoding")) {
    // The field would seem to speak of the multipart body, which no client could then decode.
    reply.body = file.body();
  } else {
    const boundary = randomUUID();
    const type = fields.get("content-type");
    reply.status = 206;
    fields.set("Content-Type", `multipart/byteranges; boundary=${boundary}`);
    reply.body = file.body(multipart(spans, size, boundary, type === undefined ? "" : `Content-Type: ${type}\r\n`));
  }
  return reply;
}
