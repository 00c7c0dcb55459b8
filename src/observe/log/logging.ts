// Routes entries to a config's logs.

import type { Level, Log } from "../../runtime/log.ts";
import type { LineSink, Outputs } from "../output/line_sink.ts";
import { type Access, accessDetails, accessMembers } from "./access_entry.ts";
import { createEncoder, type Encoder } from "./encoder.ts";
import { indexByLogger } from "./logger_names.ts";
import type { FormatTools, LogSettings, Sampling } from "./settings.ts";

/** The logs of one config. */
export interface Logging {
  readonly log: Log;
  /** A writer of access entries under this logger's name; null if no log takes them. */
  accessWriter(logger: string): ((access: Access) => void) | null;
  /** Lets go of the outputs. What is logged after that goes to those that another config still holds. */
  close(): void;
}

interface OpenLog {
  readonly settings: LogSettings;
  readonly encoder: Encoder;
  readonly sink: LineSink;
  readonly keeps: (level: Level, message: string, time: number) => boolean;
}

const RANKS: Readonly<Record<Level | "off", number>> = { debug: 0, info: 1, warn: 2, error: 3, off: 4 };
const ACCESS_MESSAGE = "handled request";

/** Opens every log's output, or none: it rejects if one cannot be opened. */
export async function openLogging(all: readonly LogSettings[], outputs: Outputs, tools: FormatTools): Promise<Logging> {
  const sinks: LineSink[] = [];
  const logs: OpenLog[] = [];
  const close = (): void => sinks.splice(0).forEach((sink) => sink.release());
  try {
    for (const settings of all) {
      if (settings.output.kind === "discard") continue;
      const sink = await outputs.open(settings.output);
      sinks.push(sink);
      const encoder = createEncoder(settings.format, sink.terminal, tools);
      logs.push({ settings, sink, encoder, keeps: sampler(settings.sampling) });
    }
  } catch (error) {
    close();
    throw error;
  }
  const lowest = Math.min(...logs.map(({ settings }) => RANKS[settings.level]));
  const logsFor = indexByLogger(logs, ({ settings }) => settings);
  const takers = (level: Level, logger: string): OpenLog[] =>
    logsFor(logger).filter(({ settings }) => RANKS[level] >= RANKS[settings.level]);
  return {
    log(level, logger, message, details = {}): void {
      if (RANKS[level] < lowest) return;
      const time = Date.now();
      for (const { encoder, sink, keeps } of takers(level, logger)) {
        if (keeps(level, message, time)) {
          sink.write(encoder.frame(level, logger, message)(time, encoder.members(details)));
        }
      }
    },
    accessWriter(logger): ((access: Access) => void) | null {
      const writers = (level: Level): ((access: Access) => void)[] =>
        takers(level, logger).map((log) => accessWriter(log, level, logger));
      const usual = writers("info");
      const failed = writers("error");
      if (failed.length === 0) return null;
      return (access) => {
        for (const write of access.status >= 500 ? failed : usual) write(access);
      };
    },
    close,
  };
}

function accessWriter({ encoder, sink, keeps }: OpenLog, level: Level, logger: string): (access: Access) => void {
  const line = encoder.frame(level, logger, ACCESS_MESSAGE);
  return (access) => {
    const time = Date.now();
    if (!keeps(level, ACCESS_MESSAGE, time)) return;
    sink.write(line(time, encoder.plain ? accessMembers(access) : encoder.members(accessDetails(access))));
  };
}

const MAX_SAMPLED_KINDS = 4096;

function sampler(sampling: Sampling | null): OpenLog["keeps"] {
  if (sampling === null) return () => true;
  const counts = new Map<string, number>();
  let until = 0;
  return (level, message, time) => {
    if (time >= until || counts.size >= MAX_SAMPLED_KINDS) {
      counts.clear();
      until = time + sampling.interval;
    }
    const count = (counts.get(level + message) ?? 0) + 1;
    counts.set(level + message, count);
    return count <= sampling.first || (count - sampling.first) % sampling.thereafter === 0;
  };
}
