// Compresses the responses that `encode` applies to.

import { markTag, unmarkTags } from "../../compression/coded_tags.ts";
import { type Coding, compileNegotiation, listsMember, varyByCoding } from "../../compression/codings.ts";
import { compressBody } from "../../compression/compressed_body.ts";
import { isCompressible, isEventStream } from "../../compression/compressible.ts";
import { type CodingSettings, createCompressor } from "../../compression/compressor.ts";
import { lookAhead } from "../../compression/lookahead.ts";
import type { Exchange, Step } from "../../graph/exchange.ts";
import { compileReplyCondition, type ReplyCondition, type ReplyMatcher } from "../../graph/field_conditions.ts";
import type { Fields } from "../../http/fields.ts";
import { after, type MaybePromise, type Reply } from "../../http/reply.ts";
import { hasBody } from "../../http/status.ts";

export interface Encode {
  /** The best liked first. */
  readonly packings: readonly CodingSettings[];
  readonly minimumLength: number;
  /** Null for text and its like. */
  readonly match: ReplyCondition | null;
}

/** What speaks of the plain bytes, and would be wrong of the compressed ones. */
const OF_PLAIN_BYTES = new Set(["content-length", "accept-ranges", "content-digest", "repr-digest", "content-md5"]);

const isText: ReplyMatcher = ({ fields }) => isCompressible(fields.get("content-type") ?? "");

export function buildEncode({ packings, minimumLength, match }: Encode): Step {
  const compressors = new Map(
    packings.map((codingSettings) => [codingSettings.coding, createCompressor(codingSettings)]),
  );
  const codingsFor = compileNegotiation([...compressors.keys()]);
  const matches = match === null ? isText : compileReplyCondition(match);

  function mayChange(reply: Reply, exchange: Exchange): boolean {
    const { status, fields } = reply;
    return status >= 200 && status !== 206 && hasBody(status) && !fields.has("content-encoding") &&
      !fields.has("content-range") && allowsTransform(fields) && matches(reply, exchange);
  }

  function compress(reply: Reply, coding: Coding): Reply {
    if (reply.body !== null) {
      const body = compressBody(reply.body, compressors.get(coding)!);
      if (body === null) return reply;
      reply.body = body;
    }
    reply.fields.deleteWhere((key) => OF_PLAIN_BYTES.has(key));
    reply.fields.add("Content-Encoding", coding, "content-encoding");
    markTag(reply.fields, coding);
    return reply;
  }

  function encode(reply: Reply, exchange: Exchange, coding: Coding | undefined): MaybePromise<Reply> {
    const { body, fields } = reply;
    // The answer to a HEAD may have no body, and still gets the fields that a GET would.
    const length = body !== null
      ? body.length
      : exchange.method === "HEAD"
      ? Number(fields.get("content-length") ?? 0)
      : 0;
    if ((length !== null && !(length > minimumLength)) || !mayChange(reply, exchange)) return reply;
    varyByCoding(fields);
    if (coding === undefined) return reply;
    if (body === null || length !== null || isEventStream(fields.get("content-type") ?? "")) {
      return compress(reply, coding);
    }
    return lookAhead(body, minimumLength).then((lookahead) => {
      reply.body = lookahead.body;
      return lookahead.short ? reply : compress(reply, coding);
    });
  }

  return (next) => (exchange) => {
    const coding = allowsTransform(exchange.fields) ? codingsFor(exchange.fields)[0] : undefined;
    const wasMarked = coding !== undefined && unmarkTags(exchange.fields, coding);
    return after(next(exchange), (reply) => {
      if (reply.status !== 304) return encode(reply, exchange, coding);
      // RFC 9110 15.4.5: a 304 has the tag and the Vary that the 200 had.
      varyByCoding(reply.fields);
      if (wasMarked) markTag(reply.fields, coding);
      return reply;
    });
  };
}

/** RFC 9111 5.2.1.6 and 5.2.2.6. */
function allowsTransform(fields: Fields): boolean {
  return !fields.has("cache-control") || !listsMember(fields, "cache-control", "no-transform");
}
