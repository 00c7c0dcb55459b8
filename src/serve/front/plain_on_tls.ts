import type { Exchange } from "../../graph/exchange.ts";
import { bytesBody } from "../../http/body.ts";
import { Fields } from "../../http/fields.ts";
import { createReply, type Reply } from "../../http/reply.ts";
import { formatTarget } from "../../uri/target.ts";

/** The answer to a request without TLS on a port that wants it. Such a request never reaches a site. */
export function answerPlainOnTls(exchange: Exchange, redirect: boolean): Reply {
  const fields = Fields.of(["Connection", "close"]);
  if (redirect && exchange.host !== "") {
    fields.add("Location", `https://${exchange.host}${formatTarget(exchange.target)}`);
    return createReply(308, fields);
  }
  fields.add("Content-Type", "text/plain; charset=utf-8");
  return createReply(400, fields, bytesBody("400: an HTTP request was sent to an HTTPS port; use https://\n"));
}
