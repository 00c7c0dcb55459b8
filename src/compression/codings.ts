// Chooses a content coding from Accept-Encoding.

import Negotiator from "negotiator";
import { FieldLine } from "../http/field_line.ts";
import type { Fields } from "../http/fields.ts";

export const CODINGS = ["br", "zstd", "gzip"] as const;
export type Coding = typeof CODINGS[number];

/** What the name of a precompressed file ends in. */
export const SIDECAR_SUFFIXES: Readonly<Record<Coding, string>> = { br: ".br", zstd: ".zst", gzip: ".gz" };

/** The library's published types lack `preferred`. */
interface Ranking {
  encodings(available: string[], options: { readonly preferred: readonly string[] }): string[];
}

const VARY = FieldLine.of("Vary", "Accept-Encoding");
const REMEMBERED_FIELDS = 64;
const REMEMBERED_LENGTH = 128;

/**
 * Gives those of the `offered` codings that a request likes no less than plain bytes: by its q-values, and then in
 * the order offered. Browsers send a handful of different fields, so the answers are remembered.
 */
export function compileNegotiation(offered: readonly Coding[]): (request: Fields) => readonly Coding[] {
  const known = new Map<string, readonly Coding[]>();
  const preferred = [...offered, "identity"];
  return (request) => {
    const field = request.all("accept-encoding").join(",");
    let codings = known.get(field);
    if (codings === undefined) {
      const negotiator: Ranking = new Negotiator({ headers: { "accept-encoding": field } });
      const ranked = negotiator.encodings(preferred, { preferred });
      codings = (ranked.includes("identity") ? ranked.slice(0, ranked.indexOf("identity")) : ranked) as Coding[];
      if (known.size === REMEMBERED_FIELDS) known.clear();
      if (field.length <= REMEMBERED_LENGTH) known.set(field, codings);
    }
    return codings;
  };
}

/** Whether a field that holds a list has this member, which is given in lower case. */
export function listsMember(fields: Fields, key: string, member: string): boolean {
  return fields.all(key).some((line) => line.split(",").some((item) => item.trim().toLowerCase() === member));
}

/** Tells caches that the reply depends on Accept-Encoding, unless it says so already. */
export function varyByCoding(reply: Fields): void {
  if (reply.has("vary") && (listsMember(reply, "vary", "accept-encoding") || listsMember(reply, "vary", "*"))) return;
  reply.addLine(VARY);
}
