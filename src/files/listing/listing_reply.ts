// Answers with a listing, in the format that the client asks for.

import Negotiator from "negotiator";
import type { Fields } from "../../http/fields.ts";
import type { Reply } from "../../http/reply.ts";
import { failedPrecondition } from "../conditions.ts";
import { withoutContent } from "../file_reply.ts";
import { digestOf } from "./digest.ts";
import type { Listing } from "./listing.ts";
import { type Breadcrumbs, listingPage } from "./page.ts";
import { contentPolicy } from "./page_assets.ts";
import { listingJson, listingText } from "./plain_formats.ts";
import { textBody } from "./text_body.ts";

const FORMATS = { "text/html": listingPage, "application/json": listingJson, "text/plain": listingText } as const;
type Format = keyof typeof FORMATS;

/** Makes `reply` the listing, in the format that the request likes best. */
export function sendListing(request: Fields, listing: Listing, trail: Breadcrumbs, reply: Reply): Reply {
  const { fields } = reply;
  const format = formatFor(request);
  const { lastChangeMs, view } = listing;
  const modified = Math.floor(lastChangeMs / 1000) * 1000;
  const etag = `W/"${[digestOf(listing), format, view.sort, view.order, view.collation, view.layout].join("-")}"`;

  fields.add("Vary", "Accept, Accept-Encoding");
  fields.set("Etag", etag);
  fields.set("Last-Modified", new Date(modified).toUTCString());
  // Or a browser would guess from the date that it need not ask again.
  if (!fields.has("cache-control")) fields.add("Cache-Control", "no-cache");
  const failed = reply.status === 200 ? failedPrecondition(request, { etag, modified }) : null;
  if (failed !== null) return withoutContent(reply, failed);

  fields.set("Content-Type", `${format}; charset=utf-8`);
  if (format === "text/html" && !fields.has("content-security-policy")) {
    fields.add("Content-Security-Policy", contentPolicy());
  }
  reply.body = textBody(FORMATS[format](listing, trail));
  return reply;
}

export function formatFor(request: Fields): Format {
  const accept = request.all("accept").join(",").replace(/;\s*charset=[^;,]*/gi, "");
  return new Negotiator({ headers: { accept } }).mediaType(Object.keys(FORMATS)) as Format ?? "text/html";
}
