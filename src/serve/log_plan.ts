// Works out a config's logs from its `log` lines.

import type { Plan, Site } from "../config/plan.ts";
import { nodesOf, settingOf } from "../config/vocabulary.ts";
import { debug, globalLog, log, type LogLines } from "../directives/log.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compilePattern } from "../graph/pattern.ts";
import { compileReplacement } from "../graph/placeholders/replacement.ts";
import { fixedText } from "../graph/placeholders/template.ts";
import { type Logging, openLogging } from "../observe/log/logging.ts";
import { DEFAULT_LOG, type FormatTools, type LogSettings } from "../observe/log/settings.ts";
import type { Outputs } from "../observe/output/line_sink.ts";
import { toBytes } from "../uri/bytes.ts";

/** One `log` line of a site. */
export interface AccessRoute {
  /** Empty for a bare `log`. */
  readonly name: string;
  /** Empty for all of the site's hosts; null for none. */
  readonly hostnames: readonly string[] | null;
}

export interface LogPlan {
  readonly logs: readonly LogSettings[];
  readonly routes: ReadonlyMap<Site, readonly AccessRoute[]>;
}

export function accessLogger(name: string): string {
  return name === "" ? "http.log.access" : `http.log.access.${name}`;
}

/** Gathers a plan's logs by Caddy's rules. The default log leaves out whatever another log includes by name. */
export function planLogs(plan: Plan): LogPlan {
  const fallbackLevel = settingOf(plan.options, debug) ? "debug" : "info";
  const settle = (lines: LogLines, include: readonly string[], exclude: readonly string[] = []): LogSettings => {
    const output = lines.output ?? DEFAULT_LOG.output;
    return {
      output: output.kind === "file" ? { ...output, path: fixedText(output.path) } : output,
      format: lines.format ?? null,
      level: lines.level ?? fallbackLevel,
      sampling: lines.sampling ?? null,
      include,
      exclude,
    };
  };
  const globals = nodesOf(plan.options, globalLog).map(({ data }) => data);
  const named = new Map(globals.map((lines) => [lines.name, settle(lines, lines.include, lines.exclude)]));
  const main = named.get("default") ?? settle({}, []);
  named.delete("default");

  const routes = new Map<Site, AccessRoute[]>();
  let count = 0;
  for (const site of plan.sites) {
    const own = nodesOf(site.settings, log).map(({ data }): AccessRoute => {
      const { output, format, level, sampling, hostnames } = data;
      const bare = (output ?? format ?? level ?? sampling) === undefined;
      const name = data.name ?? (bare ? "" : `log${count++}`);
      if (!bare) named.set(accessLogger(name), settle(data, [accessLogger(name)]));
      return { name, hostnames };
    });
    if (own.length > 0) routes.set(site, own);
  }
  const exclude = [...main.exclude, ...[...named.values()].flatMap(({ include }) => include)];
  return { logs: [{ ...main, exclude }, ...named.values()], routes };
}

const TOOLS: FormatTools = {
  expand: fixedText,
  replacer(source, text) {
    const pattern = compilePattern(source);
    const replacement = compileReplacement(text, pattern, (piece) => {
      const constant = toBytes(piece);
      return { constant, readsBody: false, parts: [constant], render: () => constant };
    });
    // Its pieces are constants, which never look at an exchange.
    return (bytes) =>
      pattern.replaceAll(bytes, (captures) => replacement.expand(captures, null as unknown as Exchange));
  },
};

export function openLogs({ logs }: LogPlan, outputs: Outputs): Promise<Logging> {
  return openLogging(logs, outputs, TOOLS);
}
