// The syntax of a listener's `timeouts`.

import { optional } from "../../config/schema/arguments.ts";
import { single, subdirectives } from "../../config/schema/blocks.ts";
import { form, ignored, one } from "../../config/schema/forms.ts";
import { integer, signedDuration } from "../../config/schema/quantities.ts";
import type { Shape } from "../../config/schema/shape.ts";
import type { Limits } from "../../http/server_settings.ts";

const time = one("duration", signedDuration);
const paced = form({ duration: signedDuration, min_rate: optional(integer()) }, (values) => values);

/** As in Caddy, 0 leaves a timeout at its default, and a negative duration turns it off. */
export const timeouts: Shape<Partial<Limits>> = form(
  {},
  subdirectives({
    read_header: single("How long a handshake, and a request's head, may take; 1m by default.", time),
    read_body: single("How long a request's body may take in all; no limit by default.", time),
    read_body_idle: single("How long a request's body may stall, 1m by default, and its least bytes a second.", paced),
    write: single("How long a response may take in all; no limit by default.", time),
    write_idle: single("How long a client may stop reading, 5m by default, and its least bytes a second.", paced),
    write_max_chunk: single("", ignored("a write's progress is seen whatever its size")),
    idle: single("How long a connection is kept between requests; 5m by default.", time),
  }),
  ({ block }) => {
    const limits: Record<keyof Omit<Limits, "maxHeaderSize">, number | undefined> = {
      readHeader: block.read_header,
      readBody: block.read_body,
      readBodyIdle: block.read_body_idle?.duration,
      readMinRate: block.read_body_idle?.min_rate,
      write: block.write,
      writeIdle: block.write_idle?.duration,
      writeMinRate: block.write_idle?.min_rate,
      idle: block.idle,
    };
    return Object.fromEntries(Object.entries(limits).flatMap(([name, n]) => n ? [[name, Math.max(0, n)]] : []));
  },
);
