// The `timeouts` directive: limits how long the client of a route may stall.

import { optional } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, ignored } from "../config/schema/forms.ts";
import { duration, integer } from "../config/schema/quantities.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import type { Limits } from "../http/server_settings.ts";

const paced = form({ duration, min_rate: optional(integer()) }, (values) => values);

export const timeouts: Directive<Partial<Limits>> = defineDirective({
  name: "timeouts",
  help: "Limits how long a client may stall on this route, in place of the server's `read_body_idle` and `write_idle`.",
  syntax: form(
    {},
    subdirectives({
      read_timeout: single("How long the request's body may stall, and its least bytes a second.", paced),
      write_timeout: single("How long the client may stop reading, and its least bytes a second.", paced),
      max_write_chunk: single("Has no effect.", ignored("a write's progress is seen whatever its size")),
    }),
    ({ block: { read_timeout: read, write_timeout: write } }): Partial<Limits> => ({
      ...read?.duration && { readBodyIdle: read.duration, readMinRate: read.min_rate ?? 0 },
      ...write?.duration && { writeIdle: write.duration, writeMinRate: write.min_rate ?? 0 },
    }),
  ),
  traits: {},
  build: (limits) => changing([], ({ caller }) => caller.limitStalls?.(limits)),
});
