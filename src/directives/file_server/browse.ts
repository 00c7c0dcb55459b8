// The `browse` line of `file_server`: its syntax, and the answer with a folder's listing.

import { oneOf, optional, text } from "../../config/schema/arguments.ts";
import { single, subdirectives } from "../../config/schema/blocks.ts";
import { either, flag, form, one } from "../../config/schema/forms.ts";
import { integer } from "../../config/schema/quantities.ts";
import type { Shape } from "../../config/schema/shape.ts";
import { defaultIfFaulty, ifMissing } from "../../config/schema/untidy.ts";
import type { Disk, Miss } from "../../files/disk.ts";
import type { Hiding } from "../../files/hiding.ts";
import { COLLATIONS } from "../../files/listing/collation.ts";
import { EntryBudget } from "../../files/listing/entry_budget.ts";
import { type Listing, type ListingOptions, readListing, readView } from "../../files/listing/listing.ts";
import { DIRECTIONS, SORTS } from "../../files/listing/order.ts";
import type { Breadcrumbs } from "../../files/listing/page.ts";
import { absolute } from "../../files/paths.ts";
import type { Exchange } from "../../graph/exchange.ts";
import type { Service } from "../../graph/services.ts";
import { HttpError, messageOf, requestQueue } from "../../http/error.ts";
import type { Reply } from "../../http/reply.ts";
import type { Semaphore } from "../../runtime/semaphore.ts";
import { toBytes } from "../../uri/bytes.ts";
import { queryValues } from "../../uri/query.ts";
import { cleanView } from "../../uri/view.ts";

export const DEFAULT_LISTING: ListingOptions = {
  sort: "namedirfirst",
  order: "asc",
  collation: "natural",
  fileLimit: 10_000,
  revealSymlinks: false,
};

const block = subdirectives({
  collation: single("How names compare. The default is natural.", one("collation", oneOf(...COLLATIONS))),
  sort: single(
    "The order until a visitor picks another. The default is namedirfirst asc.",
    form({
      column: ifMissing(oneOf(...SORTS), "the default applies", DEFAULT_LISTING.sort),
      direction: optional(oneOf(...DIRECTIONS)),
    }, (values) => values),
  ),
  file_limit: single(
    "The most entries on one page. The default is 10000; -1 is all.",
    one("count", defaultIfFaulty(integer(-1))),
  ),
  reveal_symlinks: single("Shows where symbolic links point.", flag),
});

export const browseSyntax: Shape<ListingOptions> = either(
  form({ template: optional(text) }, block, ({ template, block }) => ({
    template,
    sort: block.sort?.column ?? DEFAULT_LISTING.sort,
    order: block.sort?.direction ?? DEFAULT_LISTING.order,
    collation: block.collation ?? DEFAULT_LISTING.collation,
    fileLimit: block.file_limit === -1 ? Number.MAX_SAFE_INTEGER : block.file_limit || DEFAULT_LISTING.fileLimit,
    revealSymlinks: block.reveal_symlinks ?? false,
  })),
);

interface Bounds {
  /** A folder's entries are all in memory while they are sorted, so few are at once. */
  readonly semaphore: Semaphore;
  readonly budget: EntryBudget;
}

export const LISTINGS: Service<Bounds> = {
  name: "listings",
  lasting: true,
  open: () => ({ semaphore: requestQueue("listings", 4, 1000), budget: new EntryBudget() }),
};

export type Browse = (exchange: Exchange, folder: string, hidden: Hiding, status: number) => Promise<Reply | Miss>;

/** The template's path starts at the working folder, and what it reads at the file server's root. */
async function renderListing(
  exchange: Exchange,
  listing: Listing,
  reply: Reply,
  disk: Disk,
  root: string,
): Promise<Reply> {
  const [{ renderInto }, { readTemplateFile }, { listingMembers }] = await Promise.all([
    import("../../graph/templates/rendering.ts"),
    import("../../templates/page.ts"),
    import("../../templates/listing_data.ts"),
  ]);
  const name = toBytes(listing.options.template!);
  const text = await readTemplateFile(disk, absolute(name), name).catch((error: unknown) =>
    Promise.reject(new HttpError(500, messageOf(error)))
  );
  reply.fields.set("Content-Type", "text/html; charset=utf-8");
  reply.fields.add("Vary", "Accept, Accept-Encoding");
  return await renderInto(
    reply,
    exchange,
    { name, text },
    { disk, root, delimiters: ["{{", "}}"] },
    listingMembers(listing, cleanView(exchange.target.path)),
  );
}

export function compileBrowse(
  options: ListingOptions,
  disk: Disk,
  { semaphore, budget }: Bounds,
  rootOf: (exchange: Exchange) => string,
): Browse {
  return (exchange, folder, hidden, status) =>
    semaphore.run(async () => {
      if (exchange.ending !== null) return "absent";
      const { sendListing, formatFor } = await import("../../files/listing/listing_reply.ts");
      const view = readView((name) => queryValues(exchange.target.query, name)[0] ?? "", options);
      const listing = await readListing(disk, folder, hidden, options, view);
      if (typeof listing === "string") return listing;
      exchange.onEnd(budget.hold(listing.entries.length));
      exchange.madeFrom = "data";
      if (options.template !== undefined && formatFor(exchange.fields) === "text/html") {
        return await renderListing(exchange, listing, exchange.reply(status), disk, rootOf(exchange));
      }
      return sendListing(exchange.fields, listing, breadcrumbsOf(exchange), exchange.reply(status));
    });
}

/** The client can climb for as long as its path and the served one end alike. Above that lies a stripped prefix. */
function breadcrumbsOf(exchange: Exchange): Breadcrumbs {
  const namesOf = (path: string): string[] => cleanView(path).split("/").filter((name) => name !== "");
  const names = namesOf(exchange.requested.path);
  const served = namesOf(exchange.target.path);
  let depth = 0;
  while (depth < names.length && names.at(-1 - depth) === served.at(-1 - depth)) depth++;
  return { names, depth };
}
