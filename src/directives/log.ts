// The `log` line of a site, the global `log`, and `debug`.

import { optional, text, value } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form, lacking, list, one } from "../config/schema/forms.ts";
import { integer } from "../config/schema/quantities.ts";
import type { Argument, Shape } from "../config/schema/shape.ts";
import { dropsRest, dropsWords, durationOrNanoseconds, ifFaulty, listOrNone } from "../config/schema/untidy.ts";
import { defineSetting, nodesOf, type Setting } from "../config/vocabulary.ts";
import { fixedText } from "../graph/placeholders/template.ts";
import { hostName } from "../graph/site_table.ts";
import type { FormatSettings, LogSettings, Sampling } from "../observe/log/settings.ts";
import type { OutputSettings } from "../observe/output/settings.ts";
import { formatSyntax } from "./log/format_syntax.ts";
import { outputSyntax } from "./log/output_syntax.ts";

/** The lines that both kinds of `log` take. What was not written is absent. */
export interface LogLines {
  readonly output?: OutputSettings;
  readonly format?: FormatSettings;
  readonly level?: LogSettings["level"];
  readonly sampling?: Sampling;
}

export interface SiteLog extends LogLines {
  readonly name: string | null;
  /** Empty for all of the site's hosts; null for none. */
  readonly hostnames: readonly string[] | null;
}

export interface GlobalLog extends LogLines {
  readonly name: string;
  readonly include: readonly string[];
  readonly exclude: readonly string[];
}

const LEVELS = ["debug", "info", "warn", "error"] as const;

const level: Argument<LogSettings["level"]> = value("a level such as INFO", (written) => {
  // An unset variable gives the default, as in Caddy.
  const text = fixedText(written) || "info";
  return /^(panic|fatal)$/i.test(text) ? "off" : LEVELS.find((level) => level === text.toLowerCase());
}, { choices: LEVELS.map((level) => level.toUpperCase()), hint: "write DEBUG, INFO, WARN or ERROR" });

const entryCount = ifFaulty(integer(), /^-\d+$/, "it counts as endless", () => Number.MAX_SAFE_INTEGER);

const sampling: Shape<Sampling> = dropsWords(form(
  {},
  subdirectives({
    interval: single("How long one count lasts, 1s by default.", one("duration", durationOrNanoseconds)),
    first: single("How many entries of a kind are kept at first, 100 by default.", one("count", entryCount)),
    thereafter: single("After those, one in this many is kept; 100 by default.", one("count", entryCount)),
  }),
  ({ block }) => ({ interval: block.interval || 1000, first: block.first || 100, thereafter: block.thereafter || 100 }),
));

const SHARED = {
  output: single("Where the entries go, stderr by default.", outputSyntax),
  format: single("How entries are spelled: console on a terminal, json elsewhere.", formatSyntax),
  level: single("The lowest level that is written, INFO by default.", one("level", level)),
  sampling: single("Thins out entries that have the same level and message.", sampling),
  core: single("Not available.", lacking()),
};

export const log: Setting<SiteLog> = defineSetting({
  name: "log",
  help: "Writes an access log for the site.",
  repeats: true,
  syntax: form(
    { name: optional(text) },
    subdirectives({
      hostnames: joined("Logs the requests for these hosts only.", list("hosts", text)),
      no_hostname: single("Logs only the requests that `log_name` sends here.", flag),
      ...SHARED,
    }),
    ({ name, block: { hostnames, no_hostname, core: _, ...lines } }): SiteLog => ({
      name: name ?? null,
      hostnames: no_hostname ? null : hostnames.map(hostName),
      ...lines,
    }),
  ),
});

export const globalLog: Setting<GlobalLog> = defineSetting({
  name: "log",
  help: "Sets up the default log, which takes the server's own messages, or with a name a further one.",
  repeats: true,
  syntax: form(
    { name: optional(text) },
    subdirectives({
      ...SHARED,
      include: joined("Takes only the loggers with these names, or below them.", listOrNone("loggers", text)),
      exclude: joined("Leaves out the loggers with these names, or below them.", listOrNone("loggers", text)),
    }),
    ({ name = "default", block: { core: _, ...lines } }, scope): GlobalLog => {
      const both = lines.include.find((logger) => lines.exclude.includes(logger));
      if (both !== undefined) scope.fail(`"${both}" is both included and excluded`);
      scope.later((plan) => {
        const first = nodesOf(plan.options, globalLog).find((node) => node.data.name === name);
        if (first?.data !== data) scope.fail(`the log "${name}" is set up twice`, "give this one another name");
      });
      const data = { name, ...lines };
      return data;
    },
  ),
});

export const debug: Setting<true> = defineSetting({
  name: "debug",
  help: "Makes DEBUG the level of every log that sets none.",
  syntax: dropsRest(flag),
});
