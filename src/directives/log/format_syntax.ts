// The syntax of a log's `format` line.

import { keyword, oneOf, optional, refine, text } from "../../config/schema/arguments.ts";
import { joined, repeated, rows, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, flag, form, ignored, lacking, lazy, one, only } from "../../config/schema/forms.ts";
import { integer } from "../../config/schema/quantities.ts";
import type { Argument, Block, Shape } from "../../config/schema/shape.ts";
import { defaultIfFaulty, dropsRest, ifMissing } from "../../config/schema/untidy.ts";
import { regularExpression } from "../../graph/value_schema.ts";
import type { FieldFilter, FormatSettings, PairAction, Style } from "../../observe/log/settings.ts";

const durationFormat: Argument<Style["durationFormat"]> = refine(
  oneOf("s", "second", "seconds", "ms", "milli", "millis", "ns", "nano", "nanos", "string"),
  (unit) => unit === "string" ? unit : unit[0] === "s" ? "seconds" : unit[0] === "m" ? "millis" : "nanos",
);

function styled(kind: "json" | "console"): Shape<FormatSettings> {
  return form(
    { kind: keyword(kind) },
    subdirectives({
      message_key: single("The key of the message, `msg` by default.", one("key", text)),
      level_key: single("The key of the level, `level` by default.", one("key", text)),
      time_key: single("The key of the time, `ts` by default.", one("key", text)),
      name_key: single("The key of the logger's name, `logger` by default.", one("key", text)),
      caller_key: single("Has no effect.", ignored("entries do not name the code that wrote them")),
      stacktrace_key: single("Has no effect.", ignored("entries have no such part")),
      line_ending: single("What ends an entry, a line feed by default.", one("text", text)),
      time_format: single("A name such as `rfc3339` or `unix_nano`, or a Go time layout.", one("format", text)),
      time_local: single("Writes the local time, not UTC.", flag),
      duration_format: single(
        "The unit of durations, seconds by default.",
        one("unit", defaultIfFaulty(durationFormat)),
      ),
      level_format: single(
        "How the level is spelled.",
        one("format", defaultIfFaulty(oneOf("lower", "upper", "color"))),
      ),
    }),
    ({ block }) => ({
      kind,
      style: {
        messageKey: block.message_key,
        levelKey: block.level_key,
        timeKey: block.time_key,
        nameKey: block.name_key,
        lineEnding: block.line_ending || undefined,
        timeFormat: block.time_format,
        timeLocal: block.time_local,
        durationFormat: block.duration_format,
        levelFormat: block.level_format,
      },
    }),
  );
}

const pairActions: Block<PairAction[]> = rows<PairAction>(either(
  form({ kind: keyword("delete"), name: text }, (action) => action),
  form({ kind: keyword("replace"), name: text, value: text }, (action) => action),
  form({ kind: keyword("hash"), name: text }, (action) => action),
));

const field: Argument<string[]> = refine(text, (name, scope) => {
  if (["ts", "level", "logger", "msg"].includes(name)) {
    scope.warn(`a filter has no effect on "${name}"`, "the wrapped format sets its key and its spelling");
  }
  return name.split(">");
});

function onPairs(kind: "query" | "cookie" | "set_cookie"): Shape<FieldFilter> {
  return dropsRest(form({ field, kind: keyword(kind) }, pairActions, ({ field, block }) => ({
    path: field,
    filter: { kind, actions: block },
  })));
}

const textOrEmpty = ifMissing(text, "it counts as empty", "");
const edit = { pattern: regularExpression, replacement: text };

const fieldFilter: Shape<FieldFilter> = either(
  dropsRest(form({ field, kind: keyword("delete") }, ({ field, ...filter }) => ({ path: field, filter }))),
  dropsRest(form({ field, kind: keyword("hash") }, ({ field, ...filter }) => ({ path: field, filter }))),
  dropsRest(
    form({ field, kind: keyword("rename"), key: textOrEmpty }, ({ field, ...filter }) => ({ path: field, filter })),
  ),
  dropsRest(
    form({ field, kind: keyword("replace"), value: textOrEmpty }, ({ field, ...filter }) => ({ path: field, filter })),
  ),
  form(
    { field, kind: keyword("ip_mask"), ipv4: optional(integer(0, 32)), ipv6: optional(integer(0, 128)) },
    subdirectives({
      ipv4: single("How many bits of an IPv4 address stay.", one("bits", integer(0, 32))),
      ipv6: single("How many bits of an IPv6 address stay.", one("bits", integer(0, 128))),
    }),
    ({ field, kind, ipv4, ipv6, block }) => ({
      path: field,
      filter: { kind, ipv4: block.ipv4 ?? ipv4 ?? 0, ipv6: block.ipv6 ?? ipv6 ?? 0 },
    }),
  ),
  onPairs("query"),
  onPairs("cookie"),
  onPairs("set_cookie"),
  dropsRest(form({ field, kind: keyword("regexp"), ...edit, replacement: textOrEmpty }, ({ field, kind, ...one }) => ({
    path: field,
    filter: { kind, edits: [one] },
  }))),
  form(
    { field, kind: keyword("multi_regexp") },
    subdirectives({ regexp: repeated("One replacement; they apply in turn.", form(edit, (one) => one)) }),
    ({ field, block }) => ({ path: field, filter: { kind: "regexp" as const, edits: block.regexp } }),
  ),
);

const addedField: Shape<[string, string]> = form({ key: text, value: text }, ({ key, value }) => [key, value]);

export const formatSyntax: Shape<FormatSettings> = lazy(() => {
  const wrap = single("The format that writes the result.", formatSyntax);
  return either(
    styled("json"),
    styled("console"),
    dropsRest(form(
      { kind: keyword("filter") },
      subdirectives({ wrap, fields: joined("Filters, as outside this block.", only(rows(fieldFilter))) }, fieldFilter),
      ({ kind, block }) => ({ kind, filters: [...block.fields, ...block.others], wrap: block.wrap ?? null }),
    )),
    dropsRest(form(
      { kind: keyword("append") },
      subdirectives({ wrap, fields: joined("Fields, as outside this block.", only(rows(addedField))) }, addedField),
      ({ kind, block }) => ({
        kind,
        fields: Object.fromEntries([...block.fields, ...block.others]),
        wrap: block.wrap ?? null,
      }),
    )),
    form({ kind: keyword("journald") }, subdirectives({ wrap }), ({ kind, block }) => ({
      kind,
      wrap: block.wrap ?? null,
    })),
    lacking("it comes from the transform-encoder plugin; use json or console", { kind: keyword("transform") }),
  );
});
