// The syntax of a listener's `trusted_proxies`.

import { keyword, many, value } from "../../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, form, list, one } from "../../config/schema/forms.ts";
import { duration } from "../../config/schema/quantities.ts";
import type { Shape } from "../../config/schema/shape.ts";
import { dropsBlock } from "../../config/schema/untidy.ts";
import { period } from "../../directives/tls/arguments.ts";
import { ipRange } from "../../graph/value_schema.ts";
import { plugin } from "./listener_wrappers.ts";

/** Lists of address ranges on the web. Times are in milliseconds. */
export interface PublishedRanges {
  readonly urls: readonly string[];
  readonly interval: number;
  readonly timeout: number;
}

const CLOUDFLARE = ["https://www.cloudflare.com/ips-v4", "https://www.cloudflare.com/ips-v6"];

const webAddress = value(
  "an http:// or https:// address",
  (text) => /^https?:\/\//.test(text) && URL.canParse(text) ? text : undefined,
);

export const trustedProxies: Shape<{ readonly ranges?: readonly string[]; readonly published?: PublishedRanges }> =
  either(
    dropsBlock(form({ source: keyword("static"), ranges: many(ipRange) }, ({ ranges }) => ({ ranges }))),
    form(
      { source: keyword("cloudflare") },
      subdirectives({
        interval: single("How often the ranges are fetched; 1h by default.", one("duration", period)),
        timeout: single("How long a fetch may take; 30s by default.", one("duration", duration)),
        url: joined("Lists to fetch in place of Cloudflare's own, such as a mirror's.", list("urls", webAddress)),
      }),
      ({ block: { url, interval, timeout } }) => ({
        published: {
          urls: url.length > 0 ? url : CLOUDFLARE,
          interval: interval || 3_600_000,
          timeout: timeout || 30_000,
        },
      }),
    ),
    plugin("the sources are static, as in `trusted_proxies static 10.0.0.0/8`, and cloudflare", [
      "static",
      "cloudflare",
    ]),
  );
