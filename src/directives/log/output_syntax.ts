// The syntax of a log's `output` line.

import { anyCase, keyword, oneOf, refine, text, value } from "../../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../../config/schema/blocks.ts";
import { convert, either, flag, form, list, one } from "../../config/schema/forms.ts";
import { duration, integer, size } from "../../config/schema/quantities.ts";
import type { Argument, Shape } from "../../config/schema/shape.ts";
import {
  ANY_WORD,
  defaultIfFaulty,
  durationFromZero,
  EMPTY_WORD,
  ifFaulty,
  WHOLE_NUMBER,
  type WordTest,
} from "../../config/schema/untidy.ts";
import { fixedText } from "../../graph/placeholders/template.ts";
import type { FileSettings, NetSettings, OutputSettings } from "../../observe/output/settings.ts";

const DAY = 86_400_000;

function readMode(text: string): number | undefined {
  return /^[0-7]{1,4}$/.test(text) ? parseInt(text, 8) : undefined;
}

const fileMode: Argument<number> = value("an octal mode such as 0640", readMode);

const folderMode: Argument<FileSettings["folderMode"]> = value(
  "an octal mode, inherit or from_file",
  (text) => (["inherit", "from_file"] as const).find((name) => name === text.toLowerCase()) ?? readMode(text),
  { choices: ["inherit", "from_file"] },
);

const timeOfDay: Argument<number> = value("a time of day such as 03:30", (text) => {
  const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(text) ?? [];
  return hours === undefined ? undefined : Number(hours) * 60 + Number(minutes);
});

const nameLayout: Argument<string> = refine(text, (layout, scope) => {
  return layout.includes("/") ? scope.fail(`a time in a file's name cannot hold a "/"`) : layout;
});

/** Words that may each hold several values, between commas. */
function commaList<T>(name: string, argument: Argument<T>, loaded: WordTest): Shape<T[]> {
  const entry = ifFaulty(argument, loaded, "it is left out", () => undefined);
  const several = value(argument.kind, (text, scope, word) => {
    return text.split(",").filter(Boolean).map((part) => entry.take([{ ...word, text: part }], scope));
  });
  return convert(list(name, several), (lists) => lists.flat().filter((one) => one !== undefined));
}

const file: Shape<FileSettings> = form(
  { kind: keyword("file"), path: value("a file's path", (text) => text || undefined) },
  subdirectives({
    mode: single("The file's permissions, 0600 by default.", one("mode", defaultIfFaulty(fileMode, EMPTY_WORD))),
    dir_mode: single(
      "The permissions of folders that have to be made, 0700 by default.",
      one("mode", defaultIfFaulty(folderMode, EMPTY_WORD)),
    ),
    roll_disabled: single("Lets the file grow without bound.", flag),
    roll_size: single("Rolls at this size, 100MiB by default.", one("size", size)),
    roll_interval: single("Rolls this long after the last time.", one("interval", durationFromZero)),
    roll_minutes: joined("Rolls at these minutes of every hour.", commaList("minutes", integer(0, 59), WHOLE_NUMBER)),
    roll_at: joined("Rolls at these times of day.", commaList("times", timeOfDay, ANY_WORD)),
    roll_uncompressed: single("Leaves rolled files as they are.", flag),
    roll_compression: single(
      "How rolled files are packed, gzip by default.",
      one("way", anyCase(oneOf("none", "gzip", "zstd"))),
    ),
    roll_local_time: single("Uses the local time, not UTC, for names and for `roll_at`.", flag),
    roll_keep: single(
      "How many rolled files stay, 10 by default; 0 keeps all.",
      one("count", ifFaulty(integer(-1), /^-\d+$/, "all stay", () => 0)),
    ),
    roll_keep_for: single("How long rolled files stay, 90d by default; 0 is for ever.", one("age", duration)),
    backup_time_format: single("The Go time layout in a rolled file's name.", one("layout", nameLayout)),
  }),
  ({ path, block }) => ({
    kind: "file",
    path,
    mode: block.mode || null,
    folderMode: block.dir_mode || 0o700,
    roll: block.roll_disabled ? null : {
      size: block.roll_size || 100 * 1024 * 1024,
      interval: block.roll_interval || null,
      times: [...block.roll_at, ...block.roll_minutes.flatMap(everyHour)],
      compression: block.roll_compression ?? (block.roll_uncompressed ? "none" : "gzip"),
      localTime: block.roll_local_time ?? false,
      keep: Math.max(0, block.roll_keep ?? 10),
      keepFor: block.roll_keep_for ?? 90 * DAY,
      timeLayout: block.backup_time_format ?? "2006-01-02T15-04-05.000",
    },
  }),
);

function everyHour(minute: number): number[] {
  return Array.from({ length: 24 }, (_, hour) => hour * 60 + minute);
}

const socketAddress: Argument<NetSettings["address"]> = value(
  "HOST:PORT, udp/HOST:PORT or unix/PATH",
  (written): NetSettings["address"] | undefined => {
    const text = fixedText(written);
    if (text.startsWith("unix/")) return { network: "unix", path: text.slice("unix/".length) };
    const [, network, bracketed, host, port] = /^(?:(tcp|udp)[46]?\/)?(?:\[(.+)\]|([^:/]*)):(\d+)$/.exec(text) ?? [];
    if (port === undefined || Number(port) < 1 || Number(port) > 65535) return undefined;
    return { network: network === "udp" ? "udp" : "tcp", host: bracketed ?? (host || "localhost"), port: Number(port) };
  },
);

const net: Shape<NetSettings> = form(
  { kind: keyword("net"), address: socketAddress },
  subdirectives({
    dial_timeout: single("How long connecting may take, 10s by default.", one("timeout", duration)),
    soft_start: single("Loads the config even if nothing answers there.", flag),
  }),
  ({ address, block }) => ({
    kind: "net",
    address,
    dialTimeout: Math.min(block.dial_timeout || 10_000, DAY),
    softStart: block.soft_start ?? false,
  }),
);

export const outputSyntax: Shape<OutputSettings> = either(
  form({ kind: keyword("stderr") }, ({ kind }) => ({ kind })),
  form({ kind: keyword("stdout") }, ({ kind }) => ({ kind })),
  form({ kind: keyword("discard") }, ({ kind }) => ({ kind })),
  file,
  net,
);
