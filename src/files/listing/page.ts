// Writes a listing as HTML.

import { toText } from "../../uri/bytes.ts";
import { type Entry, isFolder } from "../disk.ts";
import { type Collation, COLLATIONS } from "./collation.ts";
import { type Listing, pageSize, type View } from "./listing.ts";
import { SCRIPT, STYLE } from "./page_assets.ts";
import { isoTime, linkOf, nameOf, printable, readableSize, readableTime } from "./display_text.ts";

/** The folder's path as the client knows it, and how many of its last names lie below the top that it can browse. */
export interface Breadcrumbs {
  readonly names: readonly string[];
  readonly depth: number;
}

const COLLATION_HINTS: Readonly<Record<Collation, string>> = {
  natural: "Numbers by value, as in versions: 1.2 before 1.10",
  decimal: "Numbers as decimals: 1.10 before 1.2",
  lexical: "Character by character: 10 before 2",
};

const COLLATION_LABELS: Readonly<Record<Collation, string>> = {
  natural: "1, 2, 10",
  decimal: "0.25, 0.5",
  lexical: "A to Z",
};

/** What every browser can show. */
const THUMBNAIL = /\.(?:avif|bmp|gif|ico|jpe?g|png|svg|webp)$/i;
/** A thumbnail is the picture itself, so a larger one keeps its icon. */
const MAX_THUMBNAIL = 16 << 20;

const KINDS: readonly (readonly [kind: string, pattern: RegExp])[] = [
  ["picture", /\.(?:avif|bmp|gif|heic|ico|jpe?g|png|svg|tiff?|webp)$/i],
  ["media", /\.(?:aac|avi|flac|m4[av]|mkv|mov|mp[34]|og[gv]|opus|wav|webm)$/i],
  ["packed", /\.(?:7z|br|bz2|deb|dmg|gz|iso|rar|rpm|tar|tgz|xz|zip|zst)$/i],
  ["written", /\.(?:csv|docx?|epub|html?|md|od[pst]|pdf|pptx?|rtf|txt|xlsx?)$/i],
];

export function* listingPage(listing: Listing, trail: Breadcrumbs): Generator<string> {
  const { entries, view } = listing;
  const pictures = entries.filter(hasThumbnail).length;
  const isGrid = view.layout === "" ? pictures >= 4 && pictures > entries.length / 2 : view.layout === "grid";
  const path = trail.names.map((name) => `/${toText(name)}`).join("");
  yield `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escape(path)}/</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
</head>
<body>
<header>
<nav aria-label="Breadcrumbs"><h1>${breadcrumbs(trail)}</h1></nav>
<p>${summary(listing)}</p>
</header>
<div class="tools">
${filterForm(listing)}
<nav class="switch" aria-label="Order of names"><span>Sort names:</span>${collationLinks(listing)}</nav>
${pictures > 0 || isGrid ? layoutLinks(listing, isGrid) : ""}
</div>
<main${isGrid ? ' class="grid"' : ""}>
<table>
<thead><tr>${heading(listing, "namedirfirst", "Name")}${heading(listing, "size", "Size")}${
    heading(listing, "time", "Modified")
  }</tr></thead>
<tbody>
`;
  if (trail.depth > 0) yield `<tr id="up"><td><a class="up" href="../">Parent folder</a></td><td></td><td></td></tr>\n`;
  for (const entry of entries) yield row(entry, listing.options.revealSymlinks, isGrid);
  const nothing = view.filter !== "" ? "No name matches." : view.offset > 0 ? "No more." : "This folder is empty.";
  yield `</tbody>
</table>
<p id="none" role="status"${entries.length > 0 ? " hidden" : ""}>${entries.length > 0 ? "" : nothing}</p>
</main>
${pager(listing)}
<script>${SCRIPT}</script>
</body>
</html>
`;
}

function escape(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function breadcrumbs({ names, depth }: Breadcrumbs): string {
  const texts = names.map((name) => escape(toText(name)));
  const top = texts.splice(0, texts.length - depth).join("/");
  return [top || "Home", ...texts]
    .map((text, at) => at === depth ? `<b>${text}</b>` : `<a href="${"../".repeat(depth - at)}">${text}</a>`)
    .join("/");
}

function summary({ folders, files, bytes, cut }: Listing): string {
  const parts = [counted(folders, "folder"), counted(files, "file"), readableSize(bytes)];
  return parts.join(" · ") + (cut ? " · The folder holds more than can be listed; a filter searches it all." : "");
}

function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function grouped(count: number): string {
  return String(count).replace(/\B(?=(?:\d{3})+$)/g, ",");
}

/** The parameters of the first page of this view with some changes, less those that say what the config says. */
function parameters({ options, view }: Listing, changes: Partial<View>): [name: string, value: string][] {
  const usual: View = { ...options, layout: "", filter: "", offset: 0, limit: 0 };
  const wanted: View = { ...view, offset: 0, ...changes };
  return (["sort", "order", "collation", "layout", "filter", "limit", "offset"] as const)
    .filter((name) => name in changes ? wanted[name] !== "" && wanted[name] !== 0 : wanted[name] !== usual[name])
    .map((name) => [name, String(wanted[name])]);
}

function link(listing: Listing, changes: Partial<View>): string {
  const pairs = parameters(listing, changes).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return `?${pairs.join("&amp;")}`;
}

function filterForm(listing: Listing): string {
  const { entries, folders, files, view } = listing;
  const whole = view.filter === "" && entries.length === folders + files && !listing.cut;
  const kept = parameters(listing, { filter: "" })
    .map(([name, value]) => `<input type="hidden" name="${name}" value="${value}">`);
  return `<form role="search"${whole ? " data-whole" : ""}>${kept.join("")}<input id="filter" name="filter" ` +
    `type="search" value="${escape(view.filter)}" placeholder="Filter" aria-label="Filter by name" ` +
    `autocomplete="off" autocapitalize="off" spellcheck="false"></form>`;
}

function collationLinks(listing: Listing): string {
  return COLLATIONS.map((collation) => {
    const current = collation === listing.view.collation ? ' aria-current="true"' : "";
    const label = COLLATION_LABELS[collation];
    return `<a href="${link(listing, { collation })}" title="${COLLATION_HINTS[collation]}"${current}>${label}</a>`;
  }).join("");
}

function hasThumbnail({ name, stats }: Entry): boolean {
  return THUMBNAIL.test(name) && !isFolder(stats) && stats.size <= MAX_THUMBNAIL;
}

function layoutLinks(listing: Listing, isGrid: boolean): string {
  const links = (["list", "grid"] as const).map((layout) =>
    `<a href="${link(listing, { layout })}"${isGrid === (layout === "grid") ? ' aria-current="true"' : ""}>${
      layout === "grid" ? "Grid" : "List"
    }</a>`
  );
  return `<nav class="switch" aria-label="Layout">${links.join("")}</nav>`;
}

function heading(listing: Listing, column: View["sort"], label: string): string {
  const { sort, order } = listing.view;
  if (sort !== column && !(sort === "name" && column === "namedirfirst")) {
    return `<th scope="col"><a href="${link(listing, { sort: column, order: "asc" })}">${label}</a></th>`;
  }
  const [state, other] = order === "asc" ? ["ascending", "desc"] as const : ["descending", "asc"] as const;
  return `<th scope="col" aria-sort="${state}"><a href="${link(listing, { sort, order: other })}">${label}</a></th>`;
}

function row(entry: Entry, revealSymlinks: boolean, isGrid: boolean): string {
  const thumbnail = isGrid && hasThumbnail(entry)
    ? `<img loading="lazy" decoding="async" alt="" src="${linkOf(entry)}">`
    : "";
  const folder = isFolder(entry.stats);
  const kind = folder ? "folder" : KINDS.find(([, pattern]) => pattern.test(entry.name))?.[0] ?? "file";
  const target = entry.link !== null && revealSymlinks ? `<i> → ${escape(toText(entry.link))}</i>` : "";
  const time = isoTime(entry);
  return `<tr><td><a class="${kind}" href="${linkOf(entry)}">${escape(nameOf(entry))}${target}${thumbnail}</a></td>` +
    `<td>${folder ? "" : readableSize(entry.stats.size)}</td>` +
    `<td><time datetime="${time}">${readableTime(time)}</time></td></tr>\n`;
}

function pager(listing: Listing): string {
  const { entries, folders, files, view: { offset } } = listing;
  const total = folders + files;
  if (entries.length === total) return "";
  const end = offset + entries.length;
  const back = Math.max(0, Math.min(offset, total) - pageSize(listing));
  return `<footer>${offset > 0 ? `<a rel="prev" href="${link(listing, { offset: back })}">Previous</a>` : ""}` +
    (entries.length > 0 ? `<span>${grouped(offset + 1)} to ${grouped(end)} of ${grouped(total)}</span>` : "") +
    `${end < total ? `<a rel="next" href="${link(listing, { offset: end })}">Next</a>` : ""}</footer>`;
}
